// One band-pass of one axis, with three multipliers of its own. Its feedback closes within a cycle.
// It has three cycles of latency, and takes a new sample every cycle.
module gaitcue_biquad
  import gaitcue_pkg::*;
  import gaitcue_types_pkg::*;
#(
    // The band's number, below MostBands.
    parameter int unsigned Band = 0
) (
    // Clock.
    input  logic               clk_i,
    // Synchronous reset, active low.
    input  logic               rst_ni,
    // difference_i is valid.
    input  logic               valid_i,
    // x[n] - x[n-2]
    input  logic signed [16:0] difference_i,
    // The output, in the steps in which norms are taken.
    output logic signed [15:0] component_o
);

  if (Band >= MostBands) begin : gen_check_band
    $error("Band must be below MostBands.");
  end

  localparam filter_sum_t Gain = filter_sum_t'($signed(BandGain[Band]));
  localparam filter_sum_t Feedback1 = filter_sum_t'($signed(BandFeedback1[Band]));
  localparam filter_sum_t Feedback2 = filter_sum_t'($signed(BandFeedback2[Band]));

  // older_q is the share of the output before last.
  filter_sum_t drive_q, older_q, sum;
  filtered_t output_q;
  logic signed [15:0] component_q;
  logic driven_q;

  assign sum = (drive_q <<< FilterFractionBits) + older_q + Feedback1 * filter_sum_t'(output_q);

  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      driven_q <= 1'b0;
      output_q <= '0;
      older_q  <= FilterHalf;
    end else begin
      driven_q <= valid_i;
      if (driven_q) begin
        output_q <= filter_output(sum);
        older_q  <= Feedback2 * filter_sum_t'(output_q) + FilterHalf;
      end
    end
  end

  always_ff @(posedge clk_i) begin
    drive_q     <= Gain * filter_sum_t'(difference_i);
    component_q <= norm_component(output_q);
  end

  assign component_o = component_q;

endmodule
