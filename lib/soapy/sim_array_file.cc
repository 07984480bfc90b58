#include "sim_array_file.h"

#include <dlfcn.h>
#include <unistd.h>

#include <cstdio>
#include <locale>
#include <sstream>
#include <stdexcept>

namespace gr::madoa
{

namespace
{

// Its arguments are this module's own file and the array file. In a build tree or a private prefix,
// the package lies near the module.
constexpr char script[] = R"(
import pathlib, sys
near = pathlib.Path(sys.argv[1]).resolve().parents
found = [*near[1].glob("python/gnuradio/madoa")]
found += [p for up in list(near)[2:4] for p in up.glob("python3*/*-packages/gnuradio/madoa")]
sys.path[:1] = [str(package.parents[1]) for package in found]
try:
    from gnuradio import madoa
    array = madoa.Array.load(sys.argv[2])
except (ImportError, OSError, ValueError) as error:
    print(error)
else:
    print("array", array.frequency_hz, array.error_bound_m)
    for m, place in enumerate(array.positions_m.tolist()):
        print(*place, int(m in array.movable))
)";

std::string shell_word(const std::string& text)
{
    std::string word = "'";
    for (const char letter : text)
        word += letter == '\'' ? "'\\''" : std::string(1, letter);
    return word + "'";
}

std::string output_of(const std::string& command)
{
    std::string output;
    if (std::FILE* pipe = popen(command.c_str(), "r")) {
        for (int letter; (letter = std::fgetc(pipe)) != EOF;)
            output += static_cast<char>(letter);
        pclose(pipe);
    }
    return output;
}

} // namespace

sim_array read_array_file(const std::string& path)
{
    Dl_info module{};
    dladdr(script, &module);
    const std::string python = access(MADOA_PYTHON, X_OK) == 0 ? MADOA_PYTHON : "python3";
    const std::string output =
        output_of(shell_word(python) + " -c " + shell_word(script) + " " +
                  shell_word(module.dli_fname) + " " + shell_word(path) + " </dev/null");
    std::istringstream words(output);
    words.imbue(std::locale::classic());
    sim_array array{};
    std::string first;
    if (!(words >> first >> array.frequency_hz >> array.error_bound_m) || first != "array")
        throw std::invalid_argument("madoa_sim: array: " +
                                    (output.empty() ? python + " could not read " + path
                                                    : output.substr(0, output.find('\n'))));
    bool movable;
    for (std::array<double, 3> place; words >> place[0] >> place[1] >> place[2] >> movable;) {
        array.positions_m.push_back(place);
        array.movable.push_back(movable);
    }
    return array;
}

} // namespace gr::madoa
