"""The simulator's ranges, coupling and echoes, against geometry, a textbook and NEC-2."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from gnuradio import madoa
from gnuradio.madoa import Scene, Source
from gnuradio.madoa.sim.worlds import WORLDS
from scipy import special
from support import oracle
from support.scenes import EDGE, array_of
from support.streams import plain_covariance

CLOUD = array_of(np.random.default_rng(1).uniform(0, 3, (6, 3)), [0, 4])


def misfit_db(model, truth):
    """After the best common factor."""
    left = truth - model * np.vdot(model, truth) / np.vdot(model, model)
    return 20 * np.log10(np.linalg.norm(left) / np.linalg.norm(truth))


def test_a_near_source_gives_the_spherical_wave_seen_from_the_nominal_mean():
    scene = Scene(CLOUD, [Source(40, 20, 100, range_m=4.5)], seed=2)
    az, el = np.radians([40, 20])
    toward = [np.cos(el) * np.cos(az), np.cos(el) * np.sin(az), np.sin(el)]
    actual = CLOUD.positions_m + np.pad(scene.position_error_m, ((0, 0), (0, 1)))
    distance = np.linalg.norm(
        CLOUD.positions_m.mean(axis=0) + 4.5 * np.array(toward) - actual, axis=1
    )
    wave = 4.5 / distance * np.exp(-2j * np.pi * distance)
    np.testing.assert_allclose(np.abs(scene.responses()[:, 0]), 1e5 * np.abs(wave))
    assert misfit_db(scene.samples(1)[:, 0], wave) < -80


def test_a_very_far_source_gives_the_plane_wave():
    found = Scene(CLOUD, [Source(200, -5, 0, range_m=1e12)], 0).responses()
    np.testing.assert_allclose(found, oracle.steering(CLOUD.positions_m, 200, -5), atol=1e-9)


@pytest.mark.parametrize("apart", [0.05, 0.2, 0.5, 1, 7.3])
def test_two_dipoles_have_carters_mutual_impedance(apart):
    diagonal = np.hypot(apart, 0.5)
    sine, cosine = special.sici(2 * np.pi * np.array([apart, diagonal + 0.5, diagonal - 0.5]))
    expected_ohm = 30 * (cosine - 1j * sine) @ [2, -1, -1]
    pair = array_of([0, 1], None)
    scene = Scene(pair, [Source(90, snr_db=0)], [[0, 0], [apart - 1, 0]], coupling="dipoles")
    assert (73.1 + 50) * (1 / scene.responses()[0, 0] - 1) == pytest.approx(expected_ohm, abs=0.1)


def solved_by_nec(positions, azimuth_deg, folder):
    cards = ["CE"]
    for n, (x, y, z) in enumerate(positions, 1):
        cards.append(
            f"GW {n} 9 {x:.5f} {y:.5f} {z - 0.235:.5f} {x:.5f} {y:.5f} {z + 0.235:.5f} 0.002"
        )
    cards += ["GE 0", *(f"LD 4 {n} 5 5 50 0" for n in range(1, len(positions) + 1))]
    cards += ["FR 0 1 0 0 299.8 0", f"EX 1 1 1 0 90 {azimuth_deg} 0", "XQ", "EN"]
    (folder / "a.nec").write_text("\n".join(cards) + "\n")
    subprocess.run(["nec2c", "-ia.nec", "-oa.out"], cwd=folder, check=True)
    table = (folder / "a.out").read_text().split("CURRENTS AND LOCATION")[1]
    rows = [line.split() for line in table.splitlines() if re.match(r" +\d+ +\d+ ", line)]
    return np.array([complex(float(row[-4]), float(row[-3])) for row in rows[4::9]])


@pytest.mark.skipif(not shutil.which("nec2c"), reason="nec2c is not installed")
@pytest.mark.parametrize("azimuth_deg", [25, 70, 140])
@pytest.mark.parametrize(
    "array",
    [
        array_of(EDGE),
        madoa.Array.circle(5, 0.3, 299_792_458),
        array_of([[0, 0, 0], [0.3, 0, 0.25], [0.6, 0.1, -0.1], [0, 0, 0.6]], None),
    ],
    ids=["edge", "ring", "staggered"],
)
def test_coupled_dipoles_agree_with_nec(tmp_path, array, azimuth_deg):
    scene = Scene(array, [azimuth_deg], coupling="dipoles", seed=azimuth_deg)
    actual = array.positions_m + np.pad(scene.position_error_m, ((0, 0), (0, 1)))
    truth = solved_by_nec(actual, azimuth_deg, tmp_path)
    uncoupled_db = misfit_db(scene.replace(coupling="none").responses()[:, 0], truth)
    assert -13 < uncoupled_db < -7
    assert misfit_db(scene.responses()[:, 0], truth) < -41


def test_echoes_are_coherent_have_their_power_and_come_from_all_around():
    array = array_of([[0, 0], [0.2, 0], [0, 0.5]], None)
    direct = Scene(array, [Source(60, snr_db=0)]).responses()
    scenes = [Scene(array, [Source(60, snr_db=0)], echo_db=-20, seed=n) for n in range(3000)]
    echoes = np.hstack([scene.responses() - direct for scene in scenes])
    expected = special.j0(2 * np.pi * np.array([0, 0.2, 0.5]))
    assert plain_covariance(echoes)[0] / 0.01 == pytest.approx(expected, abs=0.06)
    loud = Scene(array, [Source(60, snr_db=80)], echo_db=-3)
    assert misfit_db(loud.samples(1)[:, 0], loud.responses()[:, 0]) < -60


@pytest.mark.parametrize("name", WORLDS)
def test_each_world_keeps_the_papers_scene_and_adds_its_own_terms(name):
    world, ideal = WORLDS[name], madoa.paper_scene(4)
    scenes = [madoa.paper_scene(seed, world=name) for seed in range(4, 44)]
    assert (scenes[0].position_error_m == ideal.position_error_m).all()
    assert np.array_equal(scenes[0].samples(9), ideal.samples(9)) == (name == "ideal")
    ranges = [s.range_m / ideal.array.wavelength_m for scene in scenes for s in scene.sources]
    limits = world.range_wavelengths or (np.inf, np.inf)
    assert (min(ranges), max(ranges)) == pytest.approx(limits, rel=0.05)
    phases = [scene.phase_error_deg for scene in scenes]
    assert np.std(phases) == pytest.approx(world.phase_std_deg, rel=0.1)
