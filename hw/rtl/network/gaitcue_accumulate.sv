// One row of the array after its multipliers: a pipelined adder tree, and an accumulator that adds
// the tree's result to one of several partial sums.
// The partial sum is fetched a cycle ahead, as next_*_i say, so that the adder's loop is short.
module gaitcue_accumulate #(
    // The number of products. At least 1.
    parameter  int unsigned Terms       = 8,
    // Width of a product.
    parameter  int unsigned ProductBits = 16,
    // Width of a partial sum. It must hold the tree's result, of ProductBits + Levels bits.
    parameter  int unsigned SumBits     = 24,
    // log2 of the number of partial sums.
    parameter  int unsigned ContextBits = 1,
    // Derived: the levels of the tree.
    localparam int unsigned Levels      = $clog2(Terms),
    // Derived: the tree's cycles. Its first two levels share one.
    localparam int unsigned Cycles      = Levels > 1 ? Levels - 1 : Levels,
    // Derived: the width of an index, which has one bit even if there is only one partial sum.
    localparam int unsigned IndexBits   = ContextBits > 0 ? ContextBits : 1
) (
    // Clock.
    input  logic                        clk_i,
    // The products to add up.
    input  logic signed [ProductBits-1:0] products_i  [Terms],
    // With one partial sum, parts of the next three are not needed.
    /* verilator lint_off UNUSEDSIGNAL */
    // Bit n is set if the products of n cycles ago were a step's.
    input  logic        [     Cycles:0] valid_i,
    // Where to store sum_o.
    input  logic        [IndexBits-1:0] index_i,
    // The partial sum that the next cycle adds to.
    input  logic        [IndexBits-1:0] next_index_i,
    /* verilator lint_on UNUSEDSIGNAL */
    // The next cycle starts from zero instead.
    input  logic                        next_clear_i,
    // The next cycle adds to sum_o, which is not stored yet.
    input  logic                        next_bypass_i,
    // The new partial sum, Cycles cycles after its products, in the cycle of valid_i[Cycles].
    output logic signed [  SumBits-1:0] sum_o
);

  if (Terms < 1) begin : gen_check_terms
    $error("Terms must be at least 1.");
  end
  if (SumBits < ProductBits + Levels) begin : gen_check_sum_bits
    $error("SumBits must hold the adder tree's result, of ProductBits + $clog2(Terms) bits.");
  end

  for (genvar level = 0; level <= Levels; level++) begin : gen_level
    localparam int unsigned Nodes = (Terms + 2 ** level - 1) / 2 ** level;
    localparam int unsigned Bits = ProductBits + level;

    for (genvar node = 0; node < Nodes; node++) begin : gen_node
      logic signed [Bits-1:0] value;

      if (level == 0) begin : gen_leaf
        assign value = products_i[node];
      end else begin : gen_branch
        // The last node of a level may have only one child.
        localparam bit HasRight = (2 * node + 1) * 2 ** (level - 1) < Terms;
        logic signed [Bits-1:0] left, right;

        assign left = Bits'(gen_level[level-1].gen_node[2*node].value);

        if (HasRight) begin : gen_right
          assign right = Bits'(gen_level[level-1].gen_node[2*node+1].value);
        end else begin : gen_no_right
          assign right = '0;
        end

        if (level + Cycles == Levels) begin : gen_unregistered
          assign value = left + right;
        end else begin : gen_registered
          logic signed [Bits-1:0] value_q;

          always_ff @(posedge clk_i) begin
            if (valid_i[level+Cycles-Levels-1]) value_q <= left + right;
          end

          assign value = value_q;
        end
      end
    end
  end

  logic signed [SumBits-1:0] stored, accumulator_d, accumulator_q;

  assign sum_o = accumulator_q + SumBits'(gen_level[Levels].gen_node[0].value);

  if (ContextBits > 0) begin : gen_contexts
    (* ram_style = "distributed" *) logic [SumBits-1:0] sums[2**ContextBits];

    always_ff @(posedge clk_i) begin
      if (valid_i[Cycles]) sums[index_i] <= sum_o;
    end

    assign stored = sums[next_index_i];
  end else begin : gen_one_sum
    assign stored = accumulator_q;
  end

  always_comb begin
    accumulator_d = stored;
    if (next_bypass_i) accumulator_d = sum_o;
    if (next_clear_i) accumulator_d = '0;
  end

  always_ff @(posedge clk_i) accumulator_q <= accumulator_d;

endmodule
