// The TCN: one sample in at start_i, one score out with done_o. The next sample may start in any
// later cycle. The model is in four tables, which the host may address between samples.
module gaitcue_network
  import gaitcue_pkg::*;
  import gaitcue_types_pkg::*;
(
    input  logic                         clk_i,
    input  logic                         rst_ni,
    input  settings_t                    settings_i,
    input  load_t                        load_i,
    output logic [            3:0][31:0] load_data_o,
    input  logic                         start_i,
    input  logic [SampleLanes-1:0][15:0] sample_i,
    output logic                         done_o,
    output activation_t                  score_o
);

  logic [LayerBits-1:0] last_layer, layer_addr, scaling_addr;
  logic [WeightBits-1:0] weight_addr;
  logic [CountBits-1:0] written, bias_addr, skip_addr;
  logic [HistoryBits-1:0] ring_base, ring_mask, delay, output_mask;
  logic [Rows*Columns*8-1:0] weights;
  logic [Columns*BiasBits-1:0] biases;
  logic [Columns*SumBits-1:0] sums;
  logic [1:0] start_q;
  logic input_valid, output_valid, announce, announce_layer_end, hold;
  layer_t layer;
  scaling_t scaling;
  step_t step;
  word_t input_word, output_word, tap, skip;

  assign last_layer = LayerBits'(settings_i.layers - 1'b1);
  assign score_o    = output_word[0];

  // The sequencer starts late, because the host may only just have let go of the layer table.
  always_ff @(posedge clk_i) start_q <= rst_ni ? {start_q[0], start_i} : '0;

  gaitcue_input_stage u_input_stage (
      .clk_i,
      .rst_ni,
      .settings_i,
      .start_i,
      .sample_i,
      .valid_o(input_valid),
      .word_o (input_word)
  );

  gaitcue_sequencer u_sequencer (
      .clk_i,
      .rst_ni,
      .start_i          (start_q[1]),
      .last_layer_i     (last_layer),
      .written_i        (written),
      .hold_i           (hold),
      .next_layer_addr_o(layer_addr),
      .next_layer_i     (layer),
      .weight_addr_o    (weight_addr),
      .ring_base_o      (ring_base),
      .ring_mask_o      (ring_mask),
      .delay_o          (delay),
      .step_o           (step)
  );

  // No layer can finish before the input is written, so the two writers never meet.
  gaitcue_history u_history (
      .clk_i,
      .rst_ni,
      .sample_done_i(done_o),
      .write_i      (input_valid || output_valid),
      .write_mask_i (input_valid ? HistoryBits'(settings_i.input_ring_mask) : output_mask),
      .write_data_i (input_valid ? input_word : output_word),
      .written_o    (written),
      .hold_o       (hold),
      .ring_base_i  (ring_base),
      .ring_mask_i  (ring_mask),
      .delay_i      (delay),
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
      .sums_o              (sums)
  );

  gaitcue_output_stage u_output_stage (
      .clk_i,
      .rst_ni,
      .last_layer_i        (last_layer),
      .announce_i          (announce),
      .announce_layer_end_i(announce_layer_end),
      .sums_i              (sums),
      .scaling_addr_o      (scaling_addr),
      .scaling_i           (scaling),
      .bias_addr_o         (bias_addr),
      .biases_i            (biases),
      .skip_addr_o         (skip_addr),
      .skip_i              (skip),
      .valid_o             (output_valid),
      .done_o,
      .ring_mask_o         (output_mask),
      .word_o              (output_word)
  );

  gaitcue_table #(
      .Index   (TableLayers),
      .Width   ($bits(layer_t)),
      .AddrBits(LayerBits),
      .InitFile(LayersFile)
  ) u_layers (
      .clk_i,
      .addr_i(layer_addr),
      .row_o (layer),
      .load_i,
      .lane_o(load_data_o[TableLayers])
  );

  gaitcue_table #(
      .Index   (TableScalings),
      .Width   ($bits(scaling_t)),
      .AddrBits(LayerBits),
      .InitFile(ScalingsFile)
  ) u_scalings (
      .clk_i,
      .addr_i(scaling_addr),
      .row_o (scaling),
      .load_i,
      .lane_o(load_data_o[TableScalings])
  );

  gaitcue_table #(
      .Index   (TableWeights),
      .Width   ($bits(weights)),
      .AddrBits(WeightBits),
      .InitFile(WeightsFile)
  ) u_weights (
      .clk_i,
      .addr_i(weight_addr),
      .row_o (weights),
      .load_i,
      .lane_o(load_data_o[TableWeights])
  );

  gaitcue_table #(
      .Index   (TableBiases),
      .Width   ($bits(biases)),
      .AddrBits(CountBits),
      .InitFile(BiasesFile)
  ) u_biases (
      .clk_i,
      .addr_i(bias_addr),
      .row_o (biases),
      .load_i,
      .lane_o(load_data_o[TableBiases])
  );

endmodule
