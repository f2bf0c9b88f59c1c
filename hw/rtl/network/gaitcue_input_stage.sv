// Turns a sample in mg into the network's input words. The settings choose between a front end,
// whose features are gathered into words, and raw words, in which each channel is requantised.
// The first raw word leaves 1 + RequantiseLatency cycles after start_i, and the others follow at once.
// The unused channels of the last word meet only weights of zero.
module gaitcue_input_stage
  import gaitcue_pkg::*;
  import gaitcue_types_pkg::*;
  import gaitcue_words_pkg::*;
(
    // Clock.
    input  logic                         clk_i,
    // Synchronous reset, active low.
    input  logic                         rst_ni,
    /* verilator lint_off UNUSEDSIGNAL */
    // The registers, of which this module reads those that describe the input.
    input  settings_t                    settings_i,
    /* verilator lint_on UNUSEDSIGNAL */
    // Takes sample_i.
    input  logic                         start_i,
    // A signed value in mg for each channel.
    input  logic [SampleLanes-1:0][15:0] sample_i,
    // The front end is at work in the next cycle, so start_i must wait. In a fast core it is a cycle
    // late, and so also covers the cycle that starts the sequencer.
    output logic                         next_busy_o,
    // Starts the sequencer: with start_i for raw words, and otherwise with the front end's last word.
    output logic                         start_program_o,
    // word_o is valid.
    output logic                         valid_o,
    // The next valid word is the first of its sample.
    output logic                         first_o,
    // The activations.
    output word_t                        word_o
);

  if (SampleLanes < 4 || SampleLanes > 256 || SampleLanes != 2 ** $clog2(SampleLanes)) begin : gen_check_sample_lanes
    $error("SampleLanes must be a power of two from 4 to 256.");
  end
  if (HasFrontEnd == 0 && (HasSwing != 0 || FrontEndPipelined != 0)) begin : gen_check_front_end
    $error("HasSwing and FrontEndPipelined need HasFrontEnd.");
  end

  // The channels in a raw word.
  localparam int unsigned RawLanes = Columns < SampleLanes ? Columns : SampleLanes;
  localparam int unsigned RawBits = ActivationBits > 16 ? ActivationBits : 16;
  localparam int unsigned ChannelBits = $clog2(SampleLanes + 1);

  logic [ChannelBits-1:0] channels;
  logic use_front_end, start_front_end;

  assign channels        = ChannelBits'(settings_i.channels);
  assign use_front_end   = HasFrontEnd != 0 && settings_i.use_front_end != 0;
  assign start_front_end = start_i && use_front_end;

  // ---- The sample: a shift register that gives the small front end a channel at a time, or else
  // a raw word every cycle.
  logic [SampleLanes-1:0][15:0] sample_d, sample_q;
  logic [ChannelBits-1:0] channels_left_d, channels_left_q;
  logic more_channels, more_words, pop_channel, load_sample;

  assign more_channels = channels_left_q != 0;
  assign more_words    = SampleLanes > RawLanes && 32'(channels_left_q) > RawLanes;
  // After the last raw word the register is free, so it need not wait for start_i, which comes late.
  assign load_sample   = use_front_end ? start_i : !more_words;

  always_comb begin
    sample_d = sample_q;
    if (load_sample) sample_d = sample_i;
    else if (pop_channel) sample_d = sample_q >> 16;
    else if (!use_front_end) sample_d = sample_q >> (16 * RawLanes);
  end

  always_comb begin
    channels_left_d = channels_left_q;
    if (start_i) channels_left_d = channels;
    else if (pop_channel) channels_left_d = channels_left_q - 1'b1;
    else if (!use_front_end) channels_left_d = more_words ? channels_left_q - ChannelBits'(RawLanes) : '0;
  end

  // ---- Raw words.
  logic [RequantiseLatency:1] raw_valid_q;
  logic raw_valid;
  word_t raw_word;

  assign raw_valid = more_channels && !use_front_end;

  for (genvar column = 0; column < Columns; column++) begin : gen_column
    if (column < RawLanes) begin : gen_raw
      gaitcue_requantise #(
          .InBits (RawBits),
          .OutBits(ActivationBits),
          .Latency(RequantiseLatency)
      ) u_raw (
          .clk_i,
          .value_i(RawBits'($signed(sample_q[column]))),
          .shift_i(5'(settings_i.input_shift)),
          .low_i  (settings_i.input_low),
          .high_i (settings_i.input_high),
          .value_o(raw_word[column])
      );
    end else begin : gen_unused
      assign raw_word[column] = '0;
    end
  end

  // ---- The front end.
  logic features_valid, features_last;
  word_t features;

  if (HasFrontEnd != 0) begin : gen_front_end
    front_end_t front_end;
    assign front_end = HasSwing != 0 ? settings_i.use_front_end : front_end_t'(LastFrontEnd);

    if (FrontEndPipelined != 0) begin : gen_pipelined
      assign pop_channel = 1'b0;

      gaitcue_band_pipeline #(
          .ChannelBits(ChannelBits)
      ) u_front_end (
          .clk_i,
          .rst_ni,
          .front_end_i(front_end),
          .channels_i (channels),
          .start_i    (start_front_end),
          .sample_i   (sample_q),
          .valid_o    (features_valid),
          .last_o     (features_last),
          .word_o     (features)
      );
    end else begin : gen_serial
      logic feature_valid, feature_last;
      activation_t feature;

      gaitcue_band_energy u_front_end (
          .clk_i,
          .rst_ni,
          .front_end_i(front_end),
          .start_i    (start_front_end),
          .channel_i  (sample_q[0]),
          .more_i     (more_channels),
          .pop_o      (pop_channel),
          .valid_o    (feature_valid),
          .last_o     (feature_last),
          .feature_o  (feature)
      );

      gaitcue_gather u_gather (
          .clk_i,
          .rst_ni,
          .valid_i  (feature_valid),
          .last_i   (feature_last),
          .feature_i(feature),
          .valid_o  (features_valid),
          .last_o   (features_last),
          .word_o   (features)
      );
    end
  end else begin : gen_no_front_end
    assign pop_channel    = 1'b0;
    assign features_valid = 1'b0;
    assign features_last  = 1'b0;
    assign features       = '0;
  end

  // ---- The status flags.
  logic first_d, first_q;
  logic busy_d, busy_q;

  always_comb begin
    first_d = first_q;
    if (valid_o) first_d = 1'b0;
    if (start_i) first_d = 1'b1;

    busy_d = busy_q;
    if (features_last) busy_d = 1'b0;
    if (start_front_end) busy_d = 1'b1;
  end

  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      channels_left_q <= '0;
      raw_valid_q     <= '0;
      first_q         <= 1'b0;
      busy_q          <= 1'b0;
    end else begin
      channels_left_q <= channels_left_d;
      raw_valid_q     <= {raw_valid_q[RequantiseLatency-1:1], raw_valid};
      first_q         <= first_d;
      busy_q          <= busy_d;
    end
  end

  always_ff @(posedge clk_i) sample_q <= sample_d;

  assign next_busy_o     = Fast != 0 ? busy_q : busy_d;
  assign start_program_o = use_front_end ? features_last : start_i;
  assign valid_o         = features_valid || raw_valid_q[RequantiseLatency];
  assign first_o         = first_q;
  assign word_o          = use_front_end ? features : raw_word;

endmodule
