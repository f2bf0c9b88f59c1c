// The datapath of a core with a shared array. One sample's outputs may come after the next sample has
// started. The model is in tables, which the host may read and write while the datapath is idle.
// An unrolled core has a module of the same name and ports in its place.
module gaitcue_datapath
  import gaitcue_pkg::*;
  import gaitcue_types_pkg::*;
  import gaitcue_words_pkg::*;
(
    // Clock.
    input  logic                                clk_i,
    // Synchronous reset, active low.
    input  logic                                rst_ni,
    // The registers.
    input  settings_t                           settings_i,
    // The host's access to the tables.
    input  load_t                               load_i,
    // Takes sample_i.
    input  logic                                start_i,
    // A signed value in mg for each channel.
    input  logic        [SampleLanes-1:0][15:0] sample_i,
    // The lane that the host addresses, from each table.
    output logic        [     Tables-1:0][31:0] load_data_o,
    // start_i may come in the next cycle. In a fast core, this holds only if start_i is low.
    output logic                                next_ready_o,
    // The tables are in use.
    output logic                                running_o,
    // score_o is valid.
    output logic                                score_valid_o,
    // The output that the cue controller follows.
    output activation_t                         score_o,
    // The last output is negative. It is valid with score_o.
    output logic                                last_negative_o,
    // All the sample's outputs, valid CueLatency cycles later, beside the cue controller's decision.
    output activation_t [2**OutputBits-1:0]     scores_o
);

  if (LayerBits < 1 || LayerBits > $bits(settings_i.layers)) begin : gen_check_layer_bits
    $error("LayerBits must be 1 to 8, the width of the `layers` register.");
  end

  localparam int unsigned BiasesBits = Columns * (BiasBits + ChannelShiftBits);

  // The input stage.
  logic input_busy, start_program, input_valid, input_first;
  word_t input_word;

  // The sequencer.
  logic sequencer_ready, advance, repeat_result;
  logic [TimeBits-1:0] sample_number;
  logic [ProgramBits-1:0] program_addr;
  logic [InstructionBits-1:0] instruction;
  fetch_t fetch;
  step_t step;

  // The array.
  logic [WeightBits-1:0] weight_addr;
  logic [Rows*Columns*WeightWidth-1:0] weights;
  word_t tap;
  logic announce, announce_layer_end;
  purpose_t announce_purpose;
  logic [Columns*SumBits-1:0] sums;

  // The output stage.
  logic [LayerBits-1:0] last_layer_q, scaling_addr;
  logic [ScalingBits-1:0] scaling;
  logic [CountBits-1:0] bias_addr;
  logic [BiasesBits+(OutOfOrder ? HistoryBits : 0)-1:0] bias_row;
  skip_addr_t skip_addr;
  word_t skip;
  logic output_valid, output_last_layer, output_done, output_holds;
  word_t output_word;
  target_t output_target;

  // What goes into the history.
  logic write;
  target_t write_target;
  word_t write_word;

  always_comb begin
    write        = output_valid && !output_last_layer;
    write_target = output_target;
    write_word   = output_word;
    if (input_valid) begin
      write                  = 1'b1;
      write_target.ring_mask = HistoryBits'(settings_i.input_ring_mask);
      write_word             = input_word;
    end
  end

  always_ff @(posedge clk_i) last_layer_q <= LayerBits'(settings_i.layers - 1'b1);

  assign next_ready_o = sequencer_ready && !input_busy;

  for (genvar number = TableLookups + 1; number < Tables; number++) begin : gen_no_table
    assign load_data_o[number] = '0;
  end

  gaitcue_input_stage u_input_stage (
      .clk_i,
      .rst_ni,
      .settings_i,
      .start_i,
      .sample_i,
      .next_busy_o    (input_busy),
      .start_program_o(start_program),
      .valid_o        (input_valid),
      .first_o        (input_first),
      .word_o         (input_word)
  );

  gaitcue_sequencer u_sequencer (
      .clk_i,
      .rst_ni,
      .reload_i       (load_i.active),
      .last_age_i     (settings_i.last_age),
      .start_i        (start_program),
      .next_ready_o   (sequencer_ready),
      .running_o,
      .advance_o      (advance),
      .program_addr_o (program_addr),
      .instruction_i  (instruction_t'(instruction)),
      .sample_o       (sample_number),
      .repeat_result_o(repeat_result),
      .fetch_o        (fetch),
      .weight_addr_o  (weight_addr),
      .step_o         (step)
  );

  gaitcue_history u_history (
      .clk_i,
      .write_i      (write),
      .write_input_i(input_valid),
      .write_first_i(input_valid && input_first),
      .sample_i     (sample_number),
      .target_i     (write_target),
      .write_data_i (write_word),
      .fetch_i      (fetch),
      .tap_o        (tap),
      .skip_addr_i  (skip_addr),
      .skip_o       (skip)
  );

  gaitcue_array u_array (
      .clk_i,
      .rst_ni,
      .step_i              (step),
      .inputs_i            (tap),
      .weights_i           (weights),
      .announce_o          (announce),
      .announce_layer_end_o(announce_layer_end),
      .announce_purpose_o  (announce_purpose),
      .sums_o              (sums)
  );

  gaitcue_output_stage u_output_stage (
      .clk_i,
      .rst_ni,
      .last_layer_i        (last_layer_q),
      .announce_i          (announce),
      .announce_layer_end_i(announce_layer_end),
      .announce_purpose_i  (announce_purpose),
      .sums_i              (sums),
      .scaling_addr_o      (scaling_addr),
      .scaling_i           (scaling_t'(scaling)),
      .bias_addr_o         (bias_addr),
      .biases_i            (bias_row[BiasesBits-1:0]),
      .ring_base_i         (HistoryBits'(bias_row >> BiasesBits)),
      .skip_addr_o         (skip_addr),
      .skip_i              (skip),
      .load_i,
      .lookup_lane_o       (load_data_o[TableLookups]),
      .valid_o             (output_valid),
      .last_layer_o        (output_last_layer),
      .done_o              (output_done),
      .holds_o             (output_holds),
      .target_o            (output_target),
      .word_o              (output_word)
  );

  gaitcue_output_select u_output_select (
      .clk_i,
      .rst_ni,
      .select_i(SelectBits'(settings_i.cue_output)),
      .last_i  (SelectBits'(settings_i.last_output)),
      .word_i  (output_word),
      .valid_i (output_valid && output_last_layer && !output_holds),
      .done_i  (output_done || repeat_result),
      .scores_o,
      .score_valid_o,
      .score_o,
      .last_negative_o
  );

  gaitcue_table #(
      .Index     (TableProgram),
      .Width     ($bits(instruction)),
      .AddrBits  (ProgramBits),
      .FilePrefix(ProgramFile)
  ) u_program (
      .clk_i,
      .enable_i(advance),
      .addr_i  (program_addr),
      .row_o   (instruction),
      .load_i,
      .lane_o  (load_data_o[TableProgram])
  );

  gaitcue_table #(
      .Index     (TableScalings),
      .Width     ($bits(scaling)),
      .AddrBits  (LayerBits),
      .FilePrefix(ScalingsFile)
  ) u_scalings (
      .clk_i,
      .enable_i(1'b1),
      .addr_i  (scaling_addr),
      .row_o   (scaling),
      .load_i,
      .lane_o  (load_data_o[TableScalings])
  );

  gaitcue_table #(
      .Index     (TableWeights),
      .Width     ($bits(weights)),
      .AddrBits  (WeightBits),
      .FilePrefix(WeightsFile)
  ) u_weights (
      .clk_i,
      .enable_i(1'b1),
      .addr_i  (weight_addr),
      .row_o   (weights),
      .load_i,
      .lane_o  (load_data_o[TableWeights])
  );

  gaitcue_table #(
      .Index     (TableBiases),
      .Width     ($bits(bias_row)),
      .AddrBits  (CountBits),
      .FilePrefix(BiasesFile)
  ) u_biases (
      .clk_i,
      .enable_i(1'b1),
      .addr_i  (bias_addr),
      .row_o   (bias_row),
      .load_i,
      .lane_o  (load_data_o[TableBiases])
  );

endmodule
