// The covariance kernel, built once for each vector width.
//
// Vectors run along time, on the interleaved samples as they lie in memory. For two channels x and
// y, the lanes of x * y add up to the real part of x conj(y), and those of x * swapped(y), with
// alternating signs, to the imaginary part: two multiply-adds a pair and no packing. A tile of
// pairs stays in registers over a chunk of samples, and is then added to a sum in double precision,
// so rounding does not grow with the frame length.
#include "kernels.h"
#include "lanes.h"

namespace gr::madoa::kernels::MADOA_VARIANT
{

namespace
{

#if MADOA_VECTOR_BYTES == 64 || defined(__aarch64__)
constexpr std::size_t tile_rows = 4, tile_columns = 3; // 24 sums in 32 registers
#else
constexpr std::size_t tile_rows = 3, tile_columns = 2; // 12 sums in 16 registers
#endif
constexpr std::size_t chunk_vectors = 128;

template <typename Real>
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

    // totals[2 n] and totals[2 n + 1] become the sum of the complex lanes of parts[n].
    template <std::size_t Count, int Stride = 2>
    static MADOA_INLINE void reduce(const vector* parts, Real* totals)
    {
        if constexpr (Stride == width) {
            MADOA_UNROLL
            for (std::size_t n = 0; n < Count; ++n)
                base::store(totals + n * width, parts[n]);
        } else {
            vector folded[(Count + 1) / 2];
            MADOA_UNROLL
            for (std::size_t n = 0; n < Count; n += 2)
                folded[n / 2] = fold<Stride>(parts[n], parts[n + 1 < Count ? n + 1 : n]);
            reduce<(Count + 1) / 2, 2 * Stride>(folded, totals);
        }
    }

    // Rows x against columns y, over `reals` >= width numbers. On the diagonal x is y, and only
    // the lower triangle is computed.
    template <std::size_t Rows, std::size_t Columns, bool Diagonal>
    static void tile(const Real* const* x, const Real* const* y, std::size_t reals, double* sum,
                     std::size_t channels)
    {
        vector re[Columns][Rows] = {}, im[Columns][Rows] = {};
        const auto step = [&](std::size_t at, auto keep) __attribute__((always_inline))
        {
            vector row[Rows];
            MADOA_UNROLL
            for (std::size_t r = 0; r < Rows; ++r)
                row[r] = keep(base::load(x[r] + at));
            MADOA_UNROLL
            for (std::size_t c = 0; c < Columns; ++c) {
                vector column = Diagonal ? row[c] : base::load(y[c] + at);
                MADOA_UNROLL
                for (std::size_t r = Diagonal ? c : 0; r < Rows; ++r)
                    re[c][r] += row[r] * column;
                column = base::swapped(column);
                MADOA_UNROLL
                for (std::size_t r = Diagonal ? c + 1 : 0; r < Rows; ++r)
                    im[c][r] += row[r] * column;
            }
        };
        // The samples that do not fill a vector come first, in a whole one with the rest masked.
        std::size_t at = reals % width;
        if (at) {
            const mask wanted = base::numbered(indices{}) < Real(at);
            step(0, [wanted](vector v) { return (vector)((mask)v & wanted); });
        }
        do {
            step(at, [](vector v) { return v; });
            at += width;
        } while (at < reals);

        constexpr std::size_t pairs = Diagonal ? Rows * (Rows + 1) / 2 : Rows * Columns;
        vector parts[pairs];
        std::size_t n = 0;
        MADOA_UNROLL
        for (std::size_t c = 0; c < Columns; ++c) {
            MADOA_UNROLL
            for (std::size_t r = Diagonal ? c : 0; r < Rows; ++r)
                parts[n++] = fold<1>(re[c][r], im[c][r]);
        }
        Real totals[2 * pairs + width];
        reduce<pairs>(parts, totals);
        n = 0;
        MADOA_UNROLL
        for (std::size_t c = 0; c < Columns; ++c) {
            double* column = sum + 2 * c * channels;
            MADOA_UNROLL
            for (std::size_t k = Diagonal ? 2 * c : 0; k < 2 * Rows; ++k)
                column[k] += totals[n++];
        }
    }

    template <std::size_t Rows = tile_rows>
    static void triangle(std::size_t rows, const Real* const* x, std::size_t reals, double* sum,
                         std::size_t channels)
    {
        if (rows == Rows)
            tile<Rows, Rows, true>(x, x, reals, sum, channels);
        else if constexpr (Rows > 1)
            triangle<Rows - 1>(rows, x, reals, sum, channels);
    }

    template <std::size_t Columns = tile_columns>
    static void strip(std::size_t columns, const Real* const* x, const Real* const* y,
                      std::size_t reals, double* sum, std::size_t channels)
    {
        // A lone last column would be bound by its loads, so the last two tiles share.
        for (; columns >= Columns && (columns != Columns + 1 || Columns <= 2); columns -= Columns) {
            tile<tile_rows, Columns, false>(x, y, reals, sum, channels);
            y += Columns;
            sum += 2 * Columns * channels;
        }
        if constexpr (Columns > 1)
            strip<Columns - 1>(columns, x, y, reals, sum, channels);
    }

    static void add(const Real* const* rows, std::size_t channels, std::size_t count, double* sum)
    {
        const Real* chunk[max_channels];
        for (std::size_t done = 0, reals; done < 2 * count; done += reals) {
            reals = 2 * count - done;
            // A chunk's whole vectors count back from its end, so it ends on a vector's boundary.
            const std::size_t past =
                reinterpret_cast<std::uintptr_t>(rows[0] + done) / sizeof(Real);
            if (reals >= (chunk_vectors + 1) * width)
                reals = chunk_vectors * width - past % width / 2 * 2;
            for (std::size_t m = 0; m < channels; ++m)
                chunk[m] = rows[m] + done;
            std::size_t i = channels % tile_rows;
            triangle(i, chunk, reals, sum, channels);
            for (; i < channels; i += tile_rows) {
                strip(i, chunk + i, chunk, reals, sum + 2 * i, channels);
                triangle(tile_rows, chunk + i, reals, sum + 2 * (i * channels + i), channels);
            }
        }
    }
};

} // namespace

void add_products(const float* const* rows, std::size_t channels, std::size_t count, double* sum)
{
    const bool fills = 2 * count >= lanes<float>::width;
    (fills ? products<float>::add : plain::add_products)(rows, channels, count, sum);
}

void add_products_double(const double* const* rows, std::size_t channels, std::size_t count,
                         double* sum)
{
    const bool fills = 2 * count >= lanes<double>::width;
    (fills ? products<double>::add : plain::add_products_double)(rows, channels, count, sum);
}

} // namespace gr::madoa::kernels::MADOA_VARIANT
