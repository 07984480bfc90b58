// Independent multiply-adds on registers alone: the most that one core can do.
#if defined(__AVX512F__)
constexpr int bytes = 64;
#elif defined(__AVX__)
constexpr int bytes = 32;
#else
constexpr int bytes = 16;
#endif

typedef float vector __attribute__((vector_size(bytes)));
constexpr int chains = 12;

// Returns the floating-point operations done. `seed` keeps the compiler from doing them itself.
extern "C" double multiply_add(long rounds, float* seed)
{
    const vector factor = vector{} + *seed;
    vector sums[chains];
    for (int c = 0; c < chains; ++c)
        sums[c] = factor * float(c);
    for (long round = 0; round < rounds; ++round) {
#pragma GCC unroll 12
        for (int c = 0; c < chains; ++c)
            sums[c] = sums[c] * factor + factor;
    }
    vector total = {};
    for (int c = 0; c < chains; ++c)
        total += sums[c];
    for (unsigned lane = 0; lane < bytes / sizeof(float); ++lane)
        *seed += total[lane];
    return 2.0 * rounds * chains * bytes / sizeof(float);
}
