// One row of the array after its multipliers: adds Terms products in a pipelined tree, then adds
// that to a running sum. valid_i[n] and first_i describe the data n and Levels cycles on.
// The sum follows the last products by Levels + 1 cycles.
module gaitcue_accumulate #(
    parameter  int unsigned Terms   = 8,
    parameter  int unsigned SumBits = 24,
    localparam int unsigned Levels  = $clog2(Terms)
) (
    input  logic                      clk_i,
    input  logic        [   Levels:0] valid_i,
    input  logic                      first_i,
    input  logic signed [       15:0] products_i[Terms],
    output logic signed [SumBits-1:0] sum_o
);

  for (genvar level = 0; level <= Levels; level++) begin : gen_level
    localparam int unsigned Nodes = (Terms + 2 ** level - 1) / 2 ** level;
    localparam int unsigned Bits = 16 + level;

    for (genvar node = 0; node < Nodes; node++) begin : gen_node
      logic signed [Bits-1:0] value;

      if (level == 0) begin : gen_leaf
        assign value = products_i[node];
      end else if ((2 * node + 1) * 2 ** (level - 1) < Terms) begin : gen_add
        always_ff @(posedge clk_i) begin
          if (valid_i[level-1]) begin
            value <= Bits'(gen_level[level-1].gen_node[2*node].value)
                   + Bits'(gen_level[level-1].gen_node[2*node+1].value);
          end
        end
      end else begin : gen_pass
        always_ff @(posedge clk_i) value <= Bits'(gen_level[level-1].gen_node[2*node].value);
      end
    end
  end

  always_ff @(posedge clk_i) begin
    if (valid_i[Levels]) begin
      sum_o <= (first_i ? '0 : sum_o) + SumBits'(gen_level[Levels].gen_node[0].value);
    end
  end

endmodule
