// The band-pass biquads of one axis, on one multiplier. They are in transposed form, so that an
// output needs only one product of the new sample, and the feedback is worked out afterwards.
//
// A sample takes three passes of MostBands cycles each, and the next must not start before they end:
//   Output:    y      = gain * difference + first
//   Feedback1: first  = feedback1 * y + second
//   Feedback2: second = feedback2 * y + one half, which rounds y
module gaitcue_filter_bank
  import gaitcue_pkg::*;
  import gaitcue_types_pkg::*;
#(
    // The number of its first band.
    parameter int unsigned FirstBand = 0,
    // How many bands it filters: a power of two, and none beyond MostBands.
    parameter int unsigned Bands     = MostBands
) (
    // Clock.
    input  logic               clk_i,
    // Synchronous reset, active low.
    input  logic               rst_ni,
    // Takes value_i.
    input  logic               start_i,
    // An axis in mg, or the magnitude.
    input  logic signed [16:0] value_i,
    // component_o is valid: for Bands cycles in a row, from four cycles after start_i.
    output logic               valid_o,
    // The next band's output, in the steps in which norms are taken.
    output logic signed [15:0] component_o
);

  if (Bands != 2 ** $clog2(Bands) || FirstBand + Bands > MostBands) begin : gen_check_bands
    $error("Bands must be a power of two, and the last band below MostBands.");
  end

  localparam int unsigned TurnBits = $clog2(MostBands);
  localparam int unsigned BandBits = Bands > 1 ? $clog2(Bands) : 1;

  typedef enum logic [1:0] {
    Output,
    Feedback1,
    Feedback2,
    Idle
  } pass_e;

  // What enters the multiplier in one cycle.
  typedef struct packed {
    pass_e               pass;
    logic [TurnBits-1:0] turn;
  } slot_t;

  // Where a slot is, in cycles after it was issued.
  localparam int unsigned AtSum = 3;

  // ---- Issuing slots. Counting on from the last slot of Feedback2 reaches Idle.
  slot_t slot_d, slot_q[AtSum+1];
  logic first_sample_q;

  always_comb begin
    slot_d = slot_q[0];
    if (slot_q[0].pass != Idle) slot_d = slot_t'(slot_q[0] + 1'b1);
    if (start_i) slot_d = '{pass: Output, turn: '0};
  end

  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      for (int n = 0; n <= AtSum; n++) slot_q[n] <= '{pass: Idle, turn: '0};
      first_sample_q <= 1'b1;
    end else begin
      slot_q[0] <= slot_d;
      for (int n = 1; n <= AtSum; n++) slot_q[n] <= slot_q[n-1];
      if (slot_q[0].pass == Feedback2) first_sample_q <= 1'b0;
    end
  end

  // ---- The multiplier. A turn that has no band gives a result that nothing takes.
  filtered_t outputs[Bands];
  filter_sum_t firsts[Bands], seconds[Bands];
  logic signed [16:0] difference;
  filtered_t factor_d, factor_q;
  logic signed [15:0] coefficient_d, coefficient_q;
  filter_sum_t addend_d, addend_q, late_addend_q, product_q, sum_q;
  logic [BandBits-1:0] issued, finished;
  logic [TurnBits-1:0] band;
  logic has_band;

  assign issued   = BandBits'(32'(slot_q[0].turn) % Bands);
  assign finished = BandBits'(32'(slot_q[AtSum].turn) % Bands);
  assign band     = TurnBits'(FirstBand) + TurnBits'(issued);
  assign has_band = 32'(slot_q[AtSum].turn) < Bands;

  gaitcue_difference u_difference (
      .clk_i,
      .rst_ni,
      .valid_i     (start_i),
      .value_i,
      .difference_o(difference)
  );

  always_comb begin
    factor_d      = outputs[issued];
    coefficient_d = BandFeedback2[band];
    addend_d      = FilterHalf;
    if (slot_q[0].pass == Output) begin
      factor_d      = filtered_t'(difference) <<< FilterFractionBits;
      coefficient_d = BandGain[band];
      addend_d      = firsts[issued];
    end else if (slot_q[0].pass == Feedback1) begin
      coefficient_d = BandFeedback1[band];
      addend_d      = seconds[issued];
    end
    if (first_sample_q) addend_d = FilterHalf;
  end

  always_ff @(posedge clk_i) begin
    factor_q      <= factor_d;
    coefficient_q <= coefficient_d;
    addend_q      <= addend_d;
    product_q     <= filter_sum_t'(factor_q) * filter_sum_t'(coefficient_q);
    late_addend_q <= addend_q;
    sum_q         <= product_q + late_addend_q;
  end

  always_ff @(posedge clk_i) begin
    if (has_band && slot_q[AtSum].pass == Output) outputs[finished] <= filter_output(sum_q);
    if (has_band && slot_q[AtSum].pass == Feedback1) firsts[finished] <= sum_q;
    if (has_band && slot_q[AtSum].pass == Feedback2) seconds[finished] <= sum_q;
  end

  assign valid_o     = has_band && slot_q[AtSum].pass == Output;
  assign component_o = norm_component(filter_output(sum_q));

endmodule
