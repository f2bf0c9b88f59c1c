// The zeros that every band-pass of one axis shares: x[n] - x[n-2]. The past is filled with the
// first sample after a reset, which keeps gravity from ringing the filters.
module gaitcue_difference (
    // Clock.
    input  logic               clk_i,
    // Synchronous reset, active low.
    input  logic               rst_ni,
    // value_i is valid.
    input  logic               valid_i,
    // An axis in mg, or the magnitude.
    input  logic signed [16:0] value_i,
    // The difference, from the next cycle until the next sample's.
    output logic signed [16:0] difference_o
);

  logic first_sample_q;
  logic signed [16:0] last_q, before_last_q, difference_q;

  always_ff @(posedge clk_i) begin
    if (!rst_ni) first_sample_q <= 1'b1;
    else if (valid_i) first_sample_q <= 1'b0;
  end

  always_ff @(posedge clk_i) begin
    if (valid_i) begin
      last_q        <= value_i;
      before_last_q <= first_sample_q ? value_i : last_q;
      difference_q  <= first_sample_q ? '0 : value_i - before_last_q;
    end
  end

  assign difference_o = difference_q;

endmodule
