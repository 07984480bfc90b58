// SPDX-License-Identifier: GPL-3.0-or-later
#include "wave.h"

namespace gr::madoa::estimator
{

Matrix unit_vectors(const Matrix& sources)
{
    Matrix u(sources.rows(), 3);
    for (Index k = 0; k < sources.rows(); ++k) {
        const Complex az = phasor(sources(k, azimuth)), el = phasor(sources(k, elevation));
        u.row(k) << el.real() * az.real(), el.real() * az.imag(), el.imag();
    }
    return u;
}

void from_polar(ComplexMatrix& numbers)
{
    double* parts = reinterpret_cast<double*>(numbers.data());
    for (Index n = 0, count = numbers.size(); n < count; ++n) {
        const double amplitude = parts[2 * n];
        double cosine, sine;
        cosine_and_sine(parts[2 * n + 1], cosine, sine);
        parts[2 * n] = amplitude * cosine;
        parts[2 * n + 1] = amplitude * sine;
    }
}

ComplexMatrix waves(const Matrix& positions, const Matrix& sources, double frequency)
{
    const Matrix u = unit_vectors(sources);
    ComplexMatrix s(positions.rows(), sources.rows());
    for (Index k = 0; k < s.cols(); ++k) {
        const double c = sources.cols() > inverse_range ? sources(k, inverse_range) : 0;
        const Eigen::Vector3d direction = u.row(k);
        for (Index m = 0; m < s.rows(); ++m) {
            const Wave wave(positions.row(m), direction, c, frequency);
            s(m, k) = {wave.amplitude(), wave.phase()};
        }
    }
    from_polar(s);
    return s;
}

void waves(const Eigen::MatrixXf& positions, const Eigen::Ref<const Eigen::MatrixXf>& directions,
           float c, float frequency, Eigen::MatrixXf& parts)
{
    const Index antennas = positions.rows(), count = directions.rows();
    parts.resize(count, 2 * antennas);
    const float *ux = directions.col(0).data(), *uy = directions.col(1).data();
    const float* uz = directions.col(2).data();
    for (Index m = 0; m < antennas; ++m) {
        const float x = positions(m, 0), y = positions(m, 1), z = positions(m, 2);
        float* __restrict re = &parts(0, m), * __restrict im = &parts(0, antennas + m);
        for (Index n = 0; n < count; ++n)
            re[n] = c * (x * x + y * y + z * z) - 2 * (x * ux[n] + y * uy[n] + z * uz[n]);
        if (c == 0) {
            for (Index n = 0; n < count; ++n)
                cosine_and_sine(-frequency / 2 * re[n], re[n], im[n]);
            continue;
        }
        parts.col(antennas + m) =
            (1 + c * parts.col(m).array()).max(float(Wave::least_squared_ratio)).sqrt();
        for (Index n = 0; n < count; ++n) {
            const float ratio = im[n], both = 1 / (ratio * (1 + ratio));
            float cosine, sine;
            cosine_and_sine(-frequency * re[n] * ratio * both, cosine, sine);
            re[n] = cosine * (1 + ratio) * both;
            im[n] = sine * (1 + ratio) * both;
        }
    }
}

} // namespace gr::madoa::estimator
