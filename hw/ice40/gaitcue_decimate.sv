// From 1600 Hz in counts to 64 Hz in mg: the sum of 25 readings, times 5/32, rounded.
// The sum's nulls fall on the multiples of 64 Hz, which is where aliases of slow movement come from.
// Readings arrive an axis at a time. With valid_o, changed_o tells whether any axis differs from
// the sample before.
module gaitcue_decimate (
    input  logic                    clk_i,
    input  logic                    rst_ni,
    input  logic                    valid_i,
    input  logic signed [     12:0] reading_i,
    output logic                    valid_o,
    output logic                    changed_o,
    output logic        [2:0][15:0] sample_o
);

  localparam int unsigned Readings = 25;

  // Both rotate once for each axis, so that one adder serves all three.
  logic [2:0][17:0] sums_q;
  logic [6:0] count_q;
  logic scale_q, last_q;
  logic [15:0] mg;

  assign mg = 16'((21'($signed(sums_q[2])) + (21'($signed(sums_q[2])) <<< 2) + 21'sd16) >>> 5);

  always_ff @(posedge clk_i) begin
    scale_q <= valid_i && 32'(count_q) >= 3 * (Readings - 1);
    last_q  <= valid_i && 32'(count_q) == 3 * Readings - 1;
    valid_o <= last_q;

    if (valid_i) begin
      sums_q  <= {(count_q < 3 ? '0 : sums_q[0]) + 18'(reading_i), sums_q[2:1]};
      count_q <= 32'(count_q) == 3 * Readings - 1 ? '0 : count_q + 1'b1;
    end
    if (scale_q) sample_o <= {mg, sample_o[2:1]};
    changed_o <= !valid_o && (changed_o || scale_q && mg != sample_o[0]);

    if (!rst_ni) {count_q, scale_q, last_q, valid_o, changed_o} <= '0;
  end

endmodule
