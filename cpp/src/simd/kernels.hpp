#pragma once

#include <cstddef>
#include <cstdint>

// The hot loops, compiled once for each instruction set. The linker merges inline functions and
// templates of one name across those builds, so this interface is plain data, and the kernels
// include no library code and define nothing else with external linkage.
namespace lotest::simd {

using Index = std::ptrdiff_t;

struct Strided {
  const double* data;
  Index row_stride;
  Index col_stride;
};

/// out += scale * left * right, with `out` in column-major order.
struct Product {
  Index rows, cols, depth;
  double scale;
  Strided left, right;
  double* out;
  Index out_stride;
};

/// On columns [begin, end) of the lower triangle of A: A -= u w' + w u', then image += A next.
struct SymmetricStep {
  double* matrix;
  Index size, stride, begin, end;
  const double *u, *w, *next;
  double* image;
};

/// Per-row terms of the triple sum, from the first row of a range.
struct TripleRows {
  Index begin, count;
  const double *leverage_ratio, *residuals, *outcome;
};

/// Per-pair terms for two ranges. The later range runs fastest in memory.
struct TriplePairs {
  const double *rho, *t;
  Index stride;
};

/// The triples i < j < k with i, j and k in their ranges.
struct TripleTile {
  TripleRows i, j, k;
  TriplePairs ij, ik, jk;
};

constexpr Index kRowBlock = 64;

/// One sampled row against all others, in blocks. A block is plain if no row of it comes near a
/// failure with those in hand. Only such blocks are summed; the caller does the rest.
struct RowPass {
  Index blocks;
  const double *diagonal, *leverage_ratio, *residuals, *outcome, *rho;
  double own_ratio, own_residual;
  double max_rho, min_diagonal;
  std::uint8_t* is_plain;  ///< comes with zeros for blocks to pass over
};

/// Over partners j, with a = V_ij z_j and x the residual of i without j.
struct PairSums {
  double plug_in;    ///< W z e
  double upper;      ///< max(W, 0) z^2
  double guesses;    ///< W z x times the residual of j without i
  double a, aa, ax;  ///< those products
  double aax;        ///< a a (x - e_i)
};

/// A partner's score is (|rho| + floor) times |W z| (|z| + typical), or times |a|.
struct Scoring {
  double floor, typical;
  double* block_sums;  ///< both, for each block
};

/// Over third rows k, of z_k times the residual of i without j and k, weighted by V_ik and by the
/// cofactor of (j, k).
struct TripleSums {
  double linear, product;
};

/// The rows or columns of a sparse matrix.
struct Lines {
  Index count;
  const Index* starts;
  const std::int32_t* indices;
  const double* values;
};

/// A bundle holds this many vectors, with their entries for one index side by side.
constexpr Index kBundleWidth = 16;

/// Consecutive clusters, by where each one's coordinates start.
struct Clustered {
  Index count;
  const Index* coordinate_starts;
};

/// Vertices in their order of elimination. Each line holds the shares in which a vertex passes its
/// entry on to later ones.
struct Eliminations {
  Lines shares;
  const double* inverse_pivots;
};

/// One step of conjugate gradients, with a `length` for each vector of the bundles.
struct Descent {
  Index count;
  const double *length, *direction;
  double *image, *residual;
  double* solution;  ///< may be null
};

/// Solves with a graph's Laplacian, on bundles of one width. `sums` has a value for each vector.
struct GraphKernels {
  Index width;
  /// bundle = L^-1 bundle, for the unit triangular L; sums = its squares times the inverse pivots.
  void (*eliminate)(const Eliminations&, double* bundle, double* sums);
  /// bundle = L^-T D^-1 bundle. Unless it is null, direction = bundle + carry * direction.
  void (*substitute)(const Eliminations&, double* bundle, const double* carry, double* direction);
  /// image = (degrees - weights) * bundle on the vertices [begin, end), and sums = bundle' image.
  void (*laplacian)(const Lines& weights, Index begin, Index end, const double* degrees,
                    const double* bundle, double* image, double* sums);
  /// solution += length * direction; residual -= length * image; image = residual.
  void (*descend)(const Descent&);
};

/// The fronts of a sparse Cholesky factor, as linalg/fronts.hpp describes them.
struct FrontPattern {
  const std::int32_t* firsts;
  const Index* row_starts;
  const std::int32_t* rows;
  const Index* panel_starts;
};

struct FrontFactor {
  FrontPattern pattern;
  const double* values;
  const std::int32_t* pivots;
};

/// The steps of the fronts [begin, end) in a triangular solve, on bundles of one width. `scratch`
/// has room for the widest front.
struct FrontKernels {
  Index width;
  void (*forward)(const FrontFactor&, Index begin, Index end, double* bundle, double* scratch);
  void (*backward)(const FrontFactor&, Index begin, Index end, double* bundle, double* scratch);
};

/// The columns Z of a regression: factors as codes, other sparse entries, and dense columns. Each
/// entry belongs to a feature, which is a column of the tables that the kernels read and write.
struct CodedColumns {
  struct Factor {
    const std::int32_t* codes;     ///< for each row
    const std::int32_t* features;  ///< for each code, from -1 on
    const double* values;          ///< for each row; null for ones
    Index levels;
  };
  Index rows;
  const Factor* factors;
  Index factor_count;
  const Index* sparse_starts;  ///< of each row's entries; null if there are none
  const std::int32_t *sparse_rows, *sparse_features;
  const double* sparse_values;
  const double* dense;
  const std::int32_t* dense_features;
  Index dense_count;
};

/// Consecutive rows that hold all the rows of some consecutive groups. A row's entry of D is its
/// value, or one if those are null, times its group's scale.
struct GroupedRows {
  Index begin, end, first_group, group_count;
  const std::int32_t* codes;
  const double *values, *scales;
};

/// Passes over some rows, for `width` vectors. A block has their entries for a row side by side.
struct PassKernels {
  Index width;
  /// block = Z table
  void (*set_images)(const CodedColumns&, Index begin, Index end, const double* table,
                     double* block);
  /// table += Z' block
  void (*add_sums)(const CodedColumns&, Index begin, Index end, const double* block, double* table);
  /// block = kept * block + projected * D D' block. `means` has room for one more than the groups.
  void (*project)(const GroupedRows&, double kept, double projected, double* block, double* means);
  /// Between a block and `count` columns of a matrix. Spare lanes repeat the last column.
  void (*read_columns)(const double* columns, Index stride, Index count, Index rows, double* block);
  void (*add_to_columns)(const double* block, Index rows, Index count, Index stride,
                         double* columns);
};

constexpr Index kTileRowsI = 96;  // the most that TripleTile::i may hold
constexpr Index kTileRowsJ = 48;  // the most that TripleTile::j may hold
constexpr Index kWorkspaceSize = Index{256} * (192 + 1024);

struct Kernels {
  void (*product)(const Product&, double* workspace);
  /// The same without packing, for few columns. `left` has a stride of one, either way.
  void (*thin_product)(const Product&);
  void (*symmetric_step)(const SymmetricStep&);
  /// Each vector x of a bundle becomes x - tau (v'x) v, on its first `count` entries.
  void (*reflect_bundle)(const double* v, Index count, double tau, double* bundle);
  /// For k = 0, ..., count - 1, entries (a, b) at k and k + 1 become (c a - s b, s a + c b).
  void (*rotate_bundle)(const double* cosines, const double* sines, Index count, double* bundle);
  double (*triple_tile)(const TripleTile&, double* workspace);
  PairSums (*pair_sums)(const RowPass&, const double* w, const Scoring&);
  TripleSums (*triple_sums)(const RowPass&, const double* of_j, double rho_ij, double residual_j);
  /// bundle += the sum of the lines, each negated in the vectors whose bit in its `signs` is set.
  void (*add_signed_lines)(const Lines&, const std::uint16_t* signs, double* bundle);
  /// bundle = the same, from the transposed lines. It writes the bundle in order, and so is
  /// quicker.
  void (*set_signed_sums)(const Lines&, const std::uint16_t* signs, double* bundle);
  /// bundle += the same for the columns of a dense table.
  void (*add_signed_table)(const double* table, Index rows, Index cols, const std::uint16_t* signs,
                           double* bundle);
  /// out[line] += scale * the line's combination of the bundle. `out` has an index for each line.
  void (*add_line_images)(const Lines&, const double* bundle, double scale, double* out);
  /// The transpose of that: bundle += each line times its entries of `in`.
  void (*add_weighted_lines)(const Lines&, const double* in, double* bundle);
  /// As add_line_images, for a line for each coordinate, where a cluster's share their indices.
  void (*add_cluster_images)(const Clustered&, const Lines&, const double* bundle, double scale,
                             double* out);
  /// out += each cluster's symmetric block times its columns of the bundle
  void (*add_block_images)(const Clustered&, const double* blocks, const double* bundle,
                           double* out);
  /// Each symmetric block += scale * the symmetric part of left' right on its cluster's columns.
  void (*add_outer_blocks)(const Clustered&, const double* left, const double* right, double scale,
                           double* blocks);
  const GraphKernels* wide;    ///< of kBundleWidth
  const GraphKernels* narrow;  ///< for a few vectors
  /// The narrowest that hold this many vectors, which are at most kBundleWidth.
  const PassKernels& (*passes)(Index vectors);
  const FrontKernels& (*fronts)(Index vectors);
};

}  // namespace lotest::simd
