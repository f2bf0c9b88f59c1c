// The front ends of gaitcue_band_energy, with a lane of seven multipliers for each sensor. The lanes
// work side by side. Their features are gathered in the order of sensor, band and window, and each
// word leaves as soon as it is whole.
module gaitcue_band_pipeline
  import gaitcue_pkg::*;
  import gaitcue_types_pkg::*;
  import gaitcue_words_pkg::*;
#(
    // Width of channels_i.
    parameter int unsigned ChannelBits = 5
) (
    // Clock.
    input  logic                         clk_i,
    // Synchronous reset, active low.
    input  logic                         rst_ni,
    // Selects `band-energy-swing` instead of `band-energy`.
    input  logic                         swing_i,
    // The channels in a sample, three for each sensor.
    input  logic [ChannelBits-1:0]       channels_i,
    // Starts a sample, which is on sample_i in the next cycle.
    input  logic                         start_i,
    /* verilator lint_off UNUSEDSIGNAL */
    // A signed value in mg for each channel. Those after the last whole sensor are not read.
    input  logic [SampleLanes-1:0][15:0] sample_i,
    /* verilator lint_on UNUSEDSIGNAL */
    // word_o is valid.
    output logic                         valid_o,
    // It is the sample's last word.
    output logic                         last_o,
    // The next Columns features.
    output word_t                        word_o
);

  localparam int unsigned Sensors = (SampleLanes < FrontEndChannels ? SampleLanes : FrontEndChannels) / 3;
  localparam int unsigned FirstFeatures = FirstBands * FirstWindows;
  localparam int unsigned SwingFeatures = SwingBands * SwingWindows;
  localparam int unsigned Words = (Sensors * FirstFeatures + Columns - 1) / Columns;
  localparam int unsigned FeatureBits = $clog2(Words * Columns + Columns + SwingBands * FirstWindows);

  if (SwingFeatures > FirstFeatures || FirstFeatures % 3 != 0 || SwingFeatures % 3 != 0) begin : gen_check_features
    $error("A sensor's features must be a multiple of three, and `band-energy` must have the most.");
  end

  // ---- The lanes. They run in step, so that one valid serves them all.
  /* verilator lint_off UNUSEDSIGNAL */
  logic [Sensors-1:0] lanes_valid;
  /* verilator lint_on UNUSEDSIGNAL */
  activation_t [Sensors-1:0][FirstWindows-1:0] windows;
  logic started_q;

  for (genvar sensor = 0; sensor < Sensors; sensor++) begin : gen_lane
    gaitcue_band_lane u_lane (
        .clk_i,
        .rst_ni,
        .start_i   (started_q),
        .axes_i    (sample_i[3*sensor+:3]),
        .valid_o   (lanes_valid[sensor]),
        .features_o(windows[sensor])
    );
  end

  // ---- Gathering. band_q is one-hot, and marks the band that the lanes give next.
  logic [SwingBands-1:0] band_q;
  word_t [Words-1:0] words;

  for (genvar n = 0; n < Words * Columns; n++) begin : gen_feature
    // Places after the last feature hold the first sensor's again. They meet only weights of zero.
    localparam int unsigned FirstSensor = n / FirstFeatures % Sensors;
    localparam int unsigned SwingSensor = n / SwingFeatures % Sensors;

    activation_t feature_q;

    always_ff @(posedge clk_i) begin
      if (lanes_valid[0] && swing_i && band_q[n%SwingFeatures/SwingWindows]) begin
        feature_q <= windows[SwingSensor][n%SwingWindows];
      end else if (lanes_valid[0] && !swing_i && band_q[n%FirstFeatures/FirstWindows]) begin
        feature_q <= windows[FirstSensor][n%FirstWindows];
      end
    end

    assign words[n/Columns][n%Columns] = feature_q;
  end

  // ---- Sending. The counts are of features, from the sample's first.
  logic [FeatureBits-1:0] total_q, gathered_d, gathered_q, word_end_d, word_end_q;
  logic [$clog2(Words+1)-1:0] word_count_d, word_count_q;
  logic sending_d, sending_q;
  logic word_is_whole, word_is_last, valid_q, last_q;
  word_t word_q;

  assign word_is_whole = sending_q && gathered_q >= word_end_q;
  assign word_is_last  = word_end_q >= total_q;

  always_comb begin
    gathered_d   = gathered_q;
    word_end_d   = word_end_q;
    word_count_d = word_count_q;
    sending_d    = sending_q;
    if (lanes_valid[0]) begin
      gathered_d = gathered_q + FeatureBits'(swing_i ? SwingWindows : FirstWindows);
      // The last band completes every sensor.
      if (band_q[SwingBands-1]) gathered_d = '1;
    end
    if (word_is_whole) begin
      word_end_d   = word_end_q + FeatureBits'(Columns);
      word_count_d = word_count_q + 1'b1;
      sending_d    = !word_is_last;
    end
    if (started_q) begin
      gathered_d   = '0;
      word_end_d   = FeatureBits'(Columns);
      word_count_d = '0;
      sending_d    = 1'b1;
    end
  end

  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      started_q <= 1'b0;
      band_q    <= SwingBands'(1);
      sending_q <= 1'b0;
      valid_q   <= 1'b0;
      last_q    <= 1'b0;
    end else begin
      started_q <= start_i;
      sending_q <= sending_d;
      valid_q   <= word_is_whole;
      last_q    <= word_is_whole && word_is_last;
      if (lanes_valid[0]) band_q <= {band_q[SwingBands-2:0], band_q[SwingBands-1]};
    end
  end

  always_ff @(posedge clk_i) begin
    total_q      <= FeatureBits'(swing_i ? channels_i * (SwingFeatures / 3) : channels_i * (FirstFeatures / 3));
    gathered_q   <= gathered_d;
    word_end_q   <= word_end_d;
    word_count_q <= word_count_d;
    word_q       <= words[int'(word_count_q)];
  end

  assign valid_o = valid_q;
  assign last_o  = last_q;
  assign word_o  = word_q;

endmodule
