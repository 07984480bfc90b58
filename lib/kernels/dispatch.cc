#include "kernels.h"

#include <cstdlib>
#include <stdexcept>
#include <string>

namespace gr::madoa::kernels
{

#define MADOA_VARIANT_OF(name)                                                                     \
    {                                                                                              \
#name, name::add_products, name::add_products_double, name::short_covariance,              \
            name::random_words, name::gaussian, name::combine, name::filter, name::add_samples     \
    }

const std::vector<variant>& variants()
{
    static const std::vector<variant> usable = [] {
        std::vector<variant> found = {MADOA_VARIANT_OF(plain), MADOA_VARIANT_OF(portable)};
#ifdef MADOA_X86_VARIANTS
        if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
            found.push_back(MADOA_VARIANT_OF(avx2));
            if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
                found.push_back(MADOA_VARIANT_OF(avx512));
        }
#endif
        return found;
    }();
    return usable;
}

const variant& chosen()
{
    static const variant choice = [] {
        const char* wanted = std::getenv("MADOA_KERNEL");
        if (!wanted || !*wanted)
            return variants().back();
        std::string names;
        for (const variant& candidate : variants()) {
            if (std::string(wanted) == candidate.name)
                return candidate;
            names += std::string(names.empty() ? "" : ", ") + candidate.name;
        }
        throw std::invalid_argument("MADOA_KERNEL is '" + std::string(wanted) +
                                    "'; unset it, or choose one that this processor has: " + names);
    }();
    return choice;
}

} // namespace gr::madoa::kernels
