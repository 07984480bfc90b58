// The covariance kernel, built once for each vector width.
//
// Vectors run along time, on the interleaved samples as they lie in memory. For two channels x and
// y, the lanes of x * y add up to the real part of x conj(y), and those of x * swapped(y), with
// alternating signs, to the imaginary part: two multiply-adds a pair and no packing. A tile of
// pairs stays in registers over a chunk of samples, and is then added to a sum in double precision,
// so rounding does not grow with the frame length. A frame of one chunk needs no such sum, and its
// tiles go straight into the matrix.
#include "kernels.h"
#include "lanes.h"

namespace gr::madoa::kernels::MADOA_VARIANT
{

namespace
{

#if MADOA_REGISTERS == 32
constexpr std::size_t tile_rows = 4, tile_columns = 3; // 24 sums in 32 registers
#else
constexpr std::size_t tile_rows = 3, tile_columns = 2; // 12 sums in 16 registers
#endif
constexpr std::size_t chunk_vectors = 128;

// The most complex numbers, up to `rows`, that fill a vector of this width or a narrower one.
template <typename Real>
constexpr std::size_t at_once(std::size_t rows)
{
    std::size_t count = MADOA_VECTOR_BYTES / (2 * sizeof(Real));
    while (count > rows)
        count /= 2;
    return count;
}

// Where a tile's totals go. `put` takes those of `Rows` rows from i on, in column j.
struct into_sum {
    double* sum;
    std::size_t channels;

    template <typename Vector>
    MADOA_INLINE Vector scaled(Vector totals) const
    {
        return totals;
    }

    template <std::size_t Rows, typename Real>
    MADOA_INLINE void put(const Real* totals, std::size_t i, std::size_t j) const
    {
        constexpr std::size_t now = at_once<double>(Rows);
        using wide = lanes<double, 2 * now>;
        double* to = sum + 2 * (j * channels + i);
        const auto part = lanes<Real, 2 * now>::load(totals);
        wide::store(to, wide::load(to) + __builtin_convertvector(part, typename wide::vector));
        if constexpr (now < Rows)
            put<Rows - now>(totals + 2 * now, i + now, j);
    }
};

struct into_matrix {
    float* matrix;
    std::size_t channels;
    float count;

    template <typename Vector>
    MADOA_INLINE Vector scaled(Vector totals) const
    {
        return totals / count;
    }

    template <std::size_t Rows>
    MADOA_INLINE void put(const float* totals, std::size_t i, std::size_t j) const
    {
        constexpr std::size_t now = at_once<float>(Rows);
        using some = lanes<float, 2 * now>;
        some::store(matrix + 2 * (j * channels + i), some::load(totals) * some::signs());
        MADOA_UNROLL
        for (std::size_t r = 0; r < now; ++r)
            __builtin_memcpy(matrix + 2 * ((i + r) * channels + j), totals + 2 * r,
                             2 * sizeof(float));
        if constexpr (now < Rows)
            put<Rows - now>(totals + 2 * now, i + now, j);
    }
};

template <typename Real, typename Target>
struct products : lanes<Real> {
    using base = lanes<Real>;
    using base::width;
    using typename base::indices;
    using typename base::mask;
    using typename base::vector;

    template <int Stride, bool High>
    struct half {
        static constexpr int at(int l)
        {
            return (l & Stride ? int{width} : 0) + (High ? l | Stride : l & ~Stride);
        }
    };

    // Adds lanes `Stride` apart; a's sums and b's then alternate in groups of `Stride`.
    template <int Stride>
    static MADOA_INLINE vector fold(vector a, vector b)
    {
        const vector low = base::template shuffle<half<Stride, false>>(a, b, indices{});
        const vector high = base::template shuffle<half<Stride, true>>(a, b, indices{});
        if constexpr (Stride == 1)
            return high + low * base::signs();
        else
            return high + low;
    }

    // totals[2 n] becomes the sum of the lanes of re[n], and totals[2 n + 1] that of im[n] with
    // alternating signs.
    template <std::size_t Count, int Stride = 2>
    static MADOA_INLINE void reduce(const vector* re, const vector* im, Real* totals,
                                    const Target& target)
    {
        if constexpr (Stride == width) {
            MADOA_UNROLL
            for (std::size_t n = 0; n < Count; ++n)
                base::store(totals + n * width, target.scaled(fold<1>(re[n], im[n])));
        } else {
            vector half_re[(Count + 1) / 2], half_im[(Count + 1) / 2];
            MADOA_UNROLL
            for (std::size_t n = 0; n < Count; n += 2) {
                const std::size_t next = n + 1 < Count ? n + 1 : n;
                half_re[n / 2] = fold<Stride>(re[n], re[next]);
                half_im[n / 2] = fold<Stride>(im[n], im[next]);
            }
            reduce<(Count + 1) / 2, 2 * Stride>(half_re, half_im, totals, target);
        }
    }

    template <std::size_t Rows, std::size_t Columns, bool Diagonal>
    static MADOA_INLINE void put(const Real* totals, std::size_t i, std::size_t j,
                                 const Target& target)
    {
        target.template put<Rows>(totals, i, j);
        if constexpr (Columns > 1)
            put<Rows - Diagonal, Columns - 1, Diagonal>(totals + 2 * Rows, i + Diagonal, j + 1,
                                                        target);
    }

    // Channels from i on against those from j on, over `reals` >= width numbers. On the diagonal
    // i is j, and only the lower triangle is computed. Inlined, the tiles would run out of
    // registers.
    template <std::size_t Rows, std::size_t Columns, bool Diagonal>
    __attribute__((noinline)) static void tile(const Real* const* rows, std::size_t i,
                                               std::size_t j, std::size_t reals,
                                               const Target& target)
    {
        constexpr std::size_t pairs = Diagonal ? Rows * (Rows + 1) / 2 : Rows * Columns;
        const Real *const *x = rows + i, *const *y = rows + j;
        vector re[pairs] = {}, im[pairs] = {};
        const auto step = [&](std::size_t at, auto keep) __attribute__((always_inline))
        {
            vector row[Rows];
            MADOA_UNROLL
            for (std::size_t r = 0; r < Rows; ++r)
                row[r] = keep(base::load(x[r] + at));
            std::size_t first = 0;
            MADOA_UNROLL
            for (std::size_t c = 0; c < Columns; ++c) {
                const std::size_t top = Diagonal ? c : 0;
                vector column = Diagonal ? row[c] : base::load(y[c] + at);
                MADOA_UNROLL
                for (std::size_t r = top; r < Rows; ++r)
                    re[first + r - top] += row[r] * column;
                column = base::swapped(column);
                MADOA_UNROLL
                for (std::size_t r = top + Diagonal; r < Rows; ++r)
                    im[first + r - top] += row[r] * column;
                first += Rows - top;
            }
        };
        // The samples that do not fill a vector come first, in a whole one with the rest masked.
        std::size_t at = reals % width;
        if (at) {
            const mask wanted = base::numbered(indices{}) < Real(int(at));
            step(0, [wanted](vector v) { return (vector)((mask)v & wanted); });
        }
        do {
            step(at, [](vector v) { return v; });
            at += width;
        } while (at < reals);

        Real totals[2 * pairs + width];
        reduce<pairs>(re, im, totals, target);
        put<Rows, Columns, Diagonal>(totals, i, j, Target(target));
    }

    template <std::size_t Rows = tile_rows>
    static void triangle(std::size_t size, const Real* const* rows, std::size_t i,
                         std::size_t reals, const Target& target)
    {
        if (size == Rows)
            tile<Rows, Rows, true>(rows, i, i, reals, target);
        else if constexpr (Rows > 1)
            triangle<Rows - 1>(size, rows, i, reals, target);
    }

    // The tiles to the left of the diagonal, from column j on.
    template <std::size_t Columns = tile_columns>
    static void strip(const Real* const* rows, std::size_t i, std::size_t j, std::size_t reals,
                      const Target& target)
    {
        // A lone last column would be bound by its loads, so the last two tiles share.
        for (; i - j >= Columns && (i - j != Columns + 1 || Columns <= 2); j += Columns)
            tile<tile_rows, Columns, false>(rows, i, j, reals, target);
        if constexpr (Columns > 1)
            strip<Columns - 1>(rows, i, j, reals, target);
    }

    static void chunk(const Real* const* rows, std::size_t reals, const Target& target)
    {
        std::size_t i = target.channels % tile_rows;
        triangle(i, rows, 0, reals, target);
        for (; i < target.channels; i += tile_rows) {
            strip(rows, i, 0, reals, target);
            triangle(tile_rows, rows, i, reals, target);
        }
    }
};

template <typename Real>
void add(const Real* const* rows, std::size_t channels, std::size_t count, double* sum)
{
    constexpr std::size_t width = lanes<Real>::width;
    const Real* chunk[max_channels];
    for (std::size_t done = 0, reals; done < 2 * count; done += reals) {
        reals = 2 * count - done;
        // A chunk's whole vectors count back from its end, so it ends on a vector's boundary.
        const std::size_t past = reinterpret_cast<std::uintptr_t>(rows[0] + done) / sizeof(Real);
        if (reals >= (chunk_vectors + 1) * width)
            reals = chunk_vectors * width - past % width / 2 * 2;
        for (std::size_t m = 0; m < channels; ++m)
            chunk[m] = rows[m] + done;
        products<Real, into_sum>::chunk(chunk, reals, {sum, channels});
    }
}

} // namespace

void add_products(const float* const* rows, std::size_t channels, std::size_t count, double* sum)
{
    const bool fills = 2 * count >= lanes<float>::width;
    (fills ? add<float> : plain::add_products)(rows, channels, count, sum);
}

void short_covariance(const float* const* rows, std::size_t channels, std::size_t count,
                      float* matrix)
{
    static_assert(2 * short_frame <= chunk_vectors * lanes<float>::width);
    if (2 * count >= lanes<float>::width)
        products<float, into_matrix>::chunk(rows, 2 * count, {matrix, channels, float(count)});
    else
        plain::short_covariance(rows, channels, count, matrix);
}

void add_products_double(const double* const* rows, std::size_t channels, std::size_t count,
                         double* sum)
{
    const bool fills = 2 * count >= lanes<double>::width;
    (fills ? add<double> : plain::add_products_double)(rows, channels, count, sum);
}

} // namespace gr::madoa::kernels::MADOA_VARIANT
