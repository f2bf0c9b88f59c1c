// Turns the array's sums into activations, a word a cycle: add the bias, requantise, and then either
// add the skip connection, or multiply by it, and requantise again, or look the result up in a table.
// A word that needs neither leaves early, after the first requantiser, except in a lean core. The
// schedule sees to it that two words never leave at once. A layer's mask turns its words into zeros
// as they leave.
module gaitcue_output_stage
  import gaitcue_pkg::*;
  import gaitcue_types_pkg::*;
  import gaitcue_words_pkg::*;
(
    // Clock.
    input  logic                                                  clk_i,
    // Synchronous reset, active low.
    input  logic                                                  rst_ni,
    // The number of the network's last layer.
    input  logic [  LayerBits-1:0]                                last_layer_i,
    // A word of sums follows in TableReadLatency cycles.
    input  logic                                                  announce_i,
    // The word that is announced is its layer's last.
    input  logic                                                  announce_layer_end_i,
    // The word of sums.
    input  logic [    Columns-1:0][                  SumBits-1:0] sums_i,
    // The layer of the word that is announced.
    output logic [  LayerBits-1:0]                                scaling_addr_o,
    // Its row of the scaling table, which comes with sums_i.
    input  scaling_t                                              scaling_i,
    // The number of that word among those that the layers give for one sample.
    output logic [  CountBits-1:0]                                bias_addr_o,
    // Its biases, each with its channel's shift above it, which come with sums_i.
    input  logic [    Columns-1:0][BiasBits+ChannelShiftBits-1:0] biases_i,
    // The address of the skip connection's word.
    output logic [  CountBits-1:0]                                skip_addr_o,
    // That word, SkipReadLatency cycles later.
    input  word_t                                                 skip_i,
    /* verilator lint_off UNUSEDSIGNAL */
    // The host's access to the activations' tables, if the core has any.
    input  load_t                                                 load_i,
    /* verilator lint_on UNUSEDSIGNAL */
    // The entry that the host addresses.
    output logic [           31:0]                                lookup_lane_o,
    // word_o is valid.
    output logic                                                  valid_o,
    // The word belongs to the network's last layer.
    output logic                                                  last_layer_o,
    // The word is the last of its sample.
    output logic                                                  done_o,
    // The length of the word's ring buffer, less one.
    output logic [HistoryBits-1:0]                                ring_mask_o,
    // The activations.
    output word_t                                                 word_o
);

  localparam int unsigned BiasedBits = (SumBits > BiasBits ? SumBits : BiasBits) + 1;
  localparam int unsigned AlignedBits = ActivationBits + 2 ** $bits(scaling_i.main_shift) - 1;
  localparam int unsigned AddedBits = HasProducts != 0 ? 2 * ActivationBits : AlignedBits + 1;

  // Where a word is, in cycles after its announcement. The delay lines below are indexed by these.
  localparam int unsigned AtSums = TableReadLatency;
  localparam int unsigned AtBiased = AtSums + BiasLatency;
  localparam int unsigned AtSkip = AtSums + SkipReadLatency;
  localparam int unsigned AtMain = AtBiased + RequantiseLatency;
  localparam int unsigned AtAdded = AtMain + SkipAddLatency;
  localparam int unsigned AtEnd = AtAdded + RequantiseLatency;

  if (ChannelShiftBits > 5) begin : gen_check_channel_shift_bits
    $error("ChannelShiftBits must be 0 to 5, the width of the requantiser's shift.");
  end
  if (BiasLatency != 1) begin : gen_check_bias_latency
    $error("BiasLatency must be 1: the register after the adder.");
  end
  if (SkipAddLatency != 1) begin : gen_check_skip_add_latency
    $error("SkipAddLatency must be 1: the register after the adder.");
  end
  if (AtSkip + 1 != AtMain) begin : gen_check_skip_timing
    $error("SkipReadLatency must bring the skip connection one cycle before it is added.");
  end

  // ---- Which layer and word are announced.
  logic [LayerBits-1:0] layer_d, layer_q;
  logic [CountBits-1:0] word_count_d, word_count_q;
  logic last_layer, done;

  assign last_layer = layer_q == last_layer_i;
  assign done       = announce_layer_end_i && last_layer;

  always_comb begin
    layer_d      = layer_q;
    word_count_d = word_count_q;
    if (done) begin
      layer_d      = '0;
      word_count_d = '0;
    end else if (announce_i) begin
      layer_d      = layer_q + LayerBits'(announce_layer_end_i);
      word_count_d = word_count_q + 1'b1;
    end
  end

  // ---- What travels with a word.
  logic [AtEnd:1] valid_d, valid_q, last_layer_q, done_q;
  logic [AtSums:1] layer_end_q;
  scaling_t scaling_q[AtBiased:AtEnd];
  logic [CountBits-1:0] word_in_layer_d, word_in_layer_q;
  logic early_exit_d, early_exit_q;
  logic leaves_late;

  assign leaves_late = scaling_q[AtMain-1].has_skip || scaling_q[AtMain-1].has_lookup;

  always_comb begin
    valid_d      = {valid_q[AtEnd-1:1], announce_i};
    early_exit_d = Lean == 0 && valid_q[AtMain-1] && !leaves_late;
    if (early_exit_d) valid_d[AtMain] = 1'b0;
  end

  always_comb begin
    word_in_layer_d = word_in_layer_q;
    if (valid_q[AtSums]) word_in_layer_d = word_in_layer_q + 1'b1;
    if (layer_end_q[AtSums]) word_in_layer_d = '0;
  end

  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      layer_q         <= '0;
      word_count_q    <= '0;
      valid_q         <= '0;
      early_exit_q    <= 1'b0;
      word_in_layer_q <= '0;
    end else begin
      layer_q         <= layer_d;
      word_count_q    <= word_count_d;
      valid_q         <= valid_d;
      early_exit_q    <= early_exit_d;
      word_in_layer_q <= word_in_layer_d;
    end
  end

  always_ff @(posedge clk_i) begin
    last_layer_q        <= {last_layer_q[AtEnd-1:1], last_layer};
    done_q              <= {done_q[AtEnd-1:1], done};
    layer_end_q         <= {layer_end_q[AtSums-1:1], announce_layer_end_i};
    scaling_q[AtBiased] <= scaling_i;
    for (int n = AtBiased + 1; n <= AtEnd; n++) scaling_q[n] <= scaling_q[n-1];
  end

  assign scaling_addr_o = layer_q;
  assign bias_addr_o    = word_count_q;
  assign skip_addr_o    = scaling_i.skip_base + word_in_layer_q;

  // ---- The arithmetic. `main` is the convolution's own output, to which the skip connection is added.
  word_t main_word, added_word;

  for (genvar column = 0; column < Columns; column++) begin : gen_column
    logic signed [SumBits-1:0] sum;
    logic signed [BiasBits-1:0] bias;
    logic signed [BiasedBits-1:0] biased_q;
    logic signed [AlignedBits-1:0] skip_aligned_q;
    logic signed [AddedBits-1:0] main_aligned, added_d, added_q;
    logic [4:0] shift;
    activation_t main, skip;

    assign sum               = sums_i[column];
    assign bias              = biases_i[column][BiasBits-1:0];
    assign skip              = scaling_q[AtSkip].has_skip ? skip_i[column] : '0;
    assign main_aligned      = AddedBits'(main) <<< scaling_q[AtMain].main_shift;
    assign main_word[column] = main;

    if (ChannelShiftBits > 0) begin : gen_channel_shift
      logic [4:0] shift_q;
      always_ff @(posedge clk_i) shift_q <= scaling_i.shift + biases_i[column][BiasBits+:ChannelShiftBits];
      assign shift = shift_q;
    end else begin : gen_layer_shift
      assign shift = scaling_q[AtBiased].shift;
    end

    always_comb begin
      added_d = main_aligned + AddedBits'(skip_aligned_q);
      if (HasProducts != 0 && scaling_q[AtMain].is_product) begin
        added_d = AddedBits'(main) * AddedBits'(activation_t'(skip_aligned_q));
      end
    end

    always_ff @(posedge clk_i) begin
      biased_q       <= BiasedBits'(sum) + BiasedBits'(bias);
      skip_aligned_q <= AlignedBits'(skip) <<< scaling_q[AtSkip].skip_shift;
      added_q        <= added_d;
    end

    gaitcue_requantise #(
        .InBits (BiasedBits),
        .OutBits(ActivationBits),
        .Latency(RequantiseLatency)
    ) u_main (
        .clk_i,
        .value_i(biased_q),
        .shift_i(shift),
        .low_i  (scaling_q[AtBiased].low),
        .high_i (scaling_q[AtBiased].high),
        .value_o(main)
    );

    gaitcue_requantise #(
        .InBits (AddedBits),
        .OutBits(ActivationBits),
        .Latency(RequantiseLatency)
    ) u_added (
        .clk_i,
        .value_i(added_q),
        .shift_i(5'(scaling_q[AtAdded].add_shift)),
        .low_i  (scaling_q[AtAdded].add_low),
        .high_i (scaling_q[AtAdded].add_high),
        .value_o(added_word[column])
    );
  end

  // ---- The activations' tables.
  word_t looked_up_word;

  if (LookupBits > 0) begin : gen_lookups
    gaitcue_lookup #(
        .Latency(AtEnd - AtMain)
    ) u_lookup (
        .clk_i,
        .number_i(scaling_q[AtMain].lookup),
        .shift_i (scaling_q[AtMain].lookup_shift),
        .word_i  (main_word),
        .word_o  (looked_up_word),
        .load_i,
        .lane_o  (lookup_lane_o)
    );
  end else begin : gen_no_lookups
    assign looked_up_word = '0;
    assign lookup_lane_o  = '0;
  end

  // ---- The masks. The count of samples since the restart stops at its greatest value.
  logic early_is_masked, late_is_masked;

  if (MaskBits > 0) begin : gen_masks
    logic [MaskBits-1:0] sample_d, sample_q;
    logic [AtEnd:AtBiased+1] masked_q;
    logic has_begun, has_ended, passes;

    assign has_begun       = sample_q >= scaling_q[AtBiased].mask_first;
    assign has_ended       = sample_q >= scaling_q[AtBiased].mask_end;
    assign early_is_masked = masked_q[AtMain];
    assign late_is_masked  = masked_q[AtEnd];

    if (PeriodBits > 0) begin : gen_periods
      // For each layer, the samples until its mask next passes one. Its first sample sets that, so it needs no reset.
      (* ram_style = "distributed" *) logic [PeriodBits-1:0] waits[2**LayerBits];
      logic [AtBiased:1][LayerBits-1:0] layers_q;
      logic [PeriodBits-1:0] samples_left;
      logic last_word_q, is_due;

      assign samples_left = waits[layers_q[AtBiased]];
      assign is_due       = sample_q == scaling_q[AtBiased].mask_first || samples_left == '0;
      assign passes       = has_begun && is_due && (!has_ended || scaling_q[AtBiased].mask_end == '0);

      always_ff @(posedge clk_i) begin
        layers_q    <= {layers_q[AtBiased-1:1], layer_q};
        last_word_q <= layer_end_q[AtSums];
        if (valid_q[AtBiased] && last_word_q) begin
          waits[layers_q[AtBiased]] <= is_due ? scaling_q[AtBiased].mask_gap : samples_left - 1'b1;
        end
      end
    end else begin : gen_runs
      assign passes = has_begun && !has_ended;
    end

    always_comb begin
      sample_d = sample_q;
      if (valid_q[AtBiased] && done_q[AtBiased] && sample_q != '1) sample_d = sample_q + 1'b1;
    end

    always_ff @(posedge clk_i) begin
      if (!rst_ni) sample_q <= '0;
      else sample_q <= sample_d;
    end

    always_ff @(posedge clk_i) masked_q <= {masked_q[AtEnd-1:AtBiased+1], scaling_q[AtBiased].has_mask && !passes};
  end else begin : gen_no_masks
    assign early_is_masked = 1'b0;
    assign late_is_masked  = 1'b0;
  end

  // ---- The word that leaves.
  always_comb begin
    valid_o      = valid_q[AtEnd];
    last_layer_o = last_layer_q[AtEnd];
    done_o       = done_q[AtEnd] && valid_q[AtEnd];
    ring_mask_o  = scaling_q[AtEnd].ring_mask;
    word_o       = scaling_q[AtEnd].has_lookup ? looked_up_word : added_word;
    if (early_exit_q) begin
      valid_o      = 1'b1;
      last_layer_o = last_layer_q[AtMain];
      done_o       = done_q[AtMain];
      ring_mask_o  = scaling_q[AtMain].ring_mask;
      word_o       = main_word;
    end
    if (early_exit_q ? early_is_masked : late_is_masked) word_o = '0;
  end

endmodule
