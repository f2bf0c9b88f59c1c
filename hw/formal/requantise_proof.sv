// For every value, shift and pair of limits, the result is the nearest step, the even one on a
// tie, unless that lies beyond a limit. It is stated by distances, not by the module's method.
module requantise_proof (
    input logic               clk_i,
    input logic signed [24:0] value_i,
    input logic        [ 4:0] shift_i,
    input logic signed [ 8:0] low_i,
    input logic signed [ 8:0] high_i
);

  logic [1:0] age_q = '0;
  logic signed [24:0] value_q, value;
  logic [4:0] shift_q, shift;
  logic signed [8:0] low_q, high_q, low, high, result;
  logic signed [42:0] step, twice_error;

  gaitcue_requantise #(.InBits(25)) u_dut (.value_o(result), .*);

  always_ff @(posedge clk_i) begin
    age_q <= {age_q[0], 1'b1};
    {value_q, shift_q, low_q, high_q} <= {value_i, shift_i, low_i, high_i};
    {value, shift, low, high} <= {value_q, shift_q, low_q, high_q};
  end

  assign step        = 43'sd1 <<< shift;
  assign twice_error = (43'(value) - (43'(result) <<< shift)) <<< 1;

  always_comb begin
    if (age_q[1] && low <= high) begin
      assert (low <= result && result <= high);
      if (result < high) assert (twice_error < step || twice_error == step && !result[0]);
      if (result > low) assert (twice_error > -step || twice_error == -step && !result[0]);
    end
  end

endmodule
