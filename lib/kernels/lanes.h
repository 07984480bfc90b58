// The compiler's vector types, at the width of the variant being built (MADOA_VECTOR_BYTES).
// They become SSE, AVX or NEON instructions.
//
// Everything here has internal linkage, and the vector kernels call no inline library function:
// the linker could otherwise hand a copy built for AVX to code that must run without it.
#pragma once

#include <cstddef>
#include <utility>

#define MADOA_INLINE inline __attribute__((always_inline))
#define MADOA_UNROLL _Pragma("GCC unroll 32")

#if MADOA_VECTOR_BYTES == 64 || defined(__aarch64__)
#define MADOA_REGISTERS 32
#else
#define MADOA_REGISTERS 16
#endif

namespace
{

template <typename Real, std::size_t Width = MADOA_VECTOR_BYTES / sizeof(Real)>
struct lanes {
    typedef Real vector __attribute__((vector_size(Width * sizeof(Real))));
    using mask = decltype(vector{} < vector{});
    static constexpr std::size_t width = Width;
    using indices = std::make_index_sequence<width>;

    static MADOA_INLINE vector load(const Real* from)
    {
        vector value;
        __builtin_memcpy(&value, from, sizeof value);
        return value;
    }

    // For a value with several uses, which the compiler would otherwise read again for each.
    static MADOA_INLINE vector load_once(const Real* from)
    {
        vector value = load(from);
#ifdef __x86_64__
        asm("" : "+v"(value));
#endif
        return value;
    }

    static MADOA_INLINE void store(Real* to, vector value)
    {
        __builtin_memcpy(to, &value, sizeof value);
    }

    // Lane l of the result is lane Pick::at(l) of a followed by b.
    template <typename Pick, std::size_t... L>
    static MADOA_INLINE vector shuffle(vector a, vector b, std::index_sequence<L...>)
    {
#ifdef __clang__
        return __builtin_shufflevector(a, b, Pick::at(L)...);
#else
        return __builtin_shuffle(a, b, mask{Pick::at(L)...});
#endif
    }

    struct neighbour {
        static constexpr int at(int l) { return l ^ 1; }
    };

    // Exchanges real and imaginary parts.
    static MADOA_INLINE vector swapped(vector a) { return shuffle<neighbour>(a, a, indices{}); }

    template <std::size_t... L>
    static MADOA_INLINE vector numbered(std::index_sequence<L...>)
    {
        return vector{Real(L)...};
    }

    template <std::size_t... L>
    static MADOA_INLINE vector alternating(std::index_sequence<L...>)
    {
        return vector{Real(L % 2 ? -1 : 1)...};
    }

    // 1 in the real lanes, -1 in the imaginary ones.
    static MADOA_INLINE vector signs() { return alternating(indices{}); }
};

} // namespace
