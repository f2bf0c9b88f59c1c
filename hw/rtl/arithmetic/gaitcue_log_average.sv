// A front end's feature: the logarithm of an exponential moving average of a band's norm.
// It has LogAverageLatency cycles of latency, and takes a new norm every cycle.
module gaitcue_log_average
  import gaitcue_pkg::*;
  import gaitcue_types_pkg::*;
#(
    // log2 of the time constant, in samples. At least 1.
    parameter int unsigned Shift = 3,
    // The bands that take turns, each with an average of its own. At least 1.
    parameter int unsigned Bands = 1
) (
    // Clock.
    input  logic        clk_i,
    // Synchronous reset, active low. The averages start from zero.
    input  logic        rst_ni,
    // norm_i is valid.
    input  logic        valid_i,
    // The next band's norm.
    input  logic [15:0] norm_i,
    // Its feature.
    output activation_t feature_o
);

  if (Shift < 1 || Bands < 1) begin : gen_check_size
    $error("Shift and Bands must be at least 1.");
  end
  if (LogAverageLatency != 4) begin : gen_check_latency
    $error("LogAverageLatency must be 4: the average, its floor, the exponent and the mantissa.");
  end

  localparam int unsigned TotalBits = 16 + Shift;

  // Each average, times its time constant. They rotate, so that the next band's is always at index 0.
  logic [Bands-1:0][TotalBits-1:0] totals_d, totals_q;

  always_comb begin
    totals_d          = totals_q >> TotalBits;
    totals_d[Bands-1] = totals_q[0] + TotalBits'(norm_i) - (totals_q[0] >> Shift);
  end

  always_ff @(posedge clk_i) begin
    if (!rst_ni) totals_q <= '0;
    else if (valid_i) totals_q <= totals_d;
  end

  // The average has four fraction bits.
  logic [20:0] average, level_q, late_level_q;
  logic [4:0] exponent_q;
  activation_t feature_q;

  assign average = 21'({1'b0, totals_q[Bands-1], 4'b0} >> Shift);

  always_ff @(posedge clk_i) begin
    level_q      <= average + 21'(LogFloor);
    late_level_q <= level_q;
    exponent_q   <= leading_one(level_q);
    feature_q    <= piecewise_log(late_level_q, exponent_q);
  end

  assign feature_o = feature_q;

endmodule
