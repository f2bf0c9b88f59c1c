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
    // Selects the front end: 1 to LastFrontEnd.
    input  front_end_t                   front_end_i,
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

  // The features of one sensor.
  function automatic int unsigned features_of(int unsigned front_end);
    features_of = 32'(FrontEndBands[front_end]) * 32'(FrontEndWindows[front_end]);
  endfunction

  localparam int unsigned Sensors = (SampleLanes < FrontEndChannels ? SampleLanes : FrontEndChannels) / 3;
  localparam int unsigned Words = (Sensors * features_of(LastFrontEnd) + Columns - 1) / Columns;
  localparam int unsigned FeatureBits = $clog2(Words * Columns + Columns + MostBands * MostWindows);

  for (genvar number = 1; number < LastFrontEnd; number++) begin : gen_front_end
    if (features_of(number) > features_of(LastFrontEnd)) begin : gen_check_features
      $error("The last front end must have the most features.");
    end
  end

  // ---- The lanes. They run in step, so that one valid serves them all.
  /* verilator lint_off UNUSEDSIGNAL */
  logic [Sensors-1:0] lanes_valid;
  /* verilator lint_on UNUSEDSIGNAL */
  activation_t [Sensors-1:0][MostWindows-1:0] windows;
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
  logic [MostBands-1:0] band_q;
  word_t [Words-1:0] words;

  for (genvar n = 0; n < Words * Columns; n++) begin : gen_feature
    // For each front end: the feature that belongs here, and whether the lanes give it next.
    activation_t [LastFrontEnd:1] offered;
    logic [LastFrontEnd:1] is_due;
    activation_t feature_q;

    for (genvar number = 1; number <= LastFrontEnd; number++) begin : gen_front_end
      localparam int unsigned Features = features_of(number);
      localparam int unsigned Windows = 32'(FrontEndWindows[number]);

      // Places after the last feature hold the first sensor's again. They meet only weights of zero.
      assign offered[number] = windows[n/Features%Sensors][n%Windows];
      assign is_due[number]  = band_q[n%Features/Windows];
    end

    always_ff @(posedge clk_i) begin
      for (int number = 1; number <= LastFrontEnd; number++) begin
        if (lanes_valid[0] && front_end_i == front_end_t'(number) && is_due[number]) feature_q <= offered[number];
      end
    end

    assign words[n/Columns][n%Columns] = feature_q;
  end

  // ---- Sending. The counts are of features, from the sample's first.
  logic [FeatureBits-1:0] total_d, total_q, gathered_d, gathered_q, word_end_d, word_end_q;
  logic [$clog2(Words+1)-1:0] word_count_d, word_count_q;
  logic sending_d, sending_q;
  logic word_is_whole, word_is_last, valid_q, last_q;
  word_t word_q;

  assign word_is_whole = sending_q && gathered_q >= word_end_q;
  assign word_is_last  = word_end_q >= total_q;

  always_comb begin
    total_d = '0;
    for (int number = 1; number <= LastFrontEnd; number++) begin
      for (int sensors = 1; sensors <= Sensors; sensors++) begin
        if (front_end_i == front_end_t'(number) && channels_i == ChannelBits'(3 * sensors)) begin
          total_d = FeatureBits'(sensors * features_of(number));
        end
      end
    end
  end

  always_comb begin
    gathered_d   = gathered_q;
    word_end_d   = word_end_q;
    word_count_d = word_count_q;
    sending_d    = sending_q;
    if (lanes_valid[0]) begin
      gathered_d = gathered_q + FeatureBits'(FrontEndWindows[front_end_i]);
      // The last band completes every sensor.
      if (band_q[MostBands-1]) gathered_d = '1;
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
      band_q    <= MostBands'(1);
      sending_q <= 1'b0;
      valid_q   <= 1'b0;
      last_q    <= 1'b0;
    end else begin
      started_q <= start_i;
      sending_q <= sending_d;
      valid_q   <= word_is_whole;
      last_q    <= word_is_whole && word_is_last;
      if (lanes_valid[0]) band_q <= {band_q[MostBands-2:0], band_q[MostBands-1]};
    end
  end

  always_ff @(posedge clk_i) begin
    total_q      <= total_d;
    gathered_q   <= gathered_d;
    word_end_q   <= word_end_d;
    word_count_q <= word_count_d;
    word_q       <= words[int'(word_count_q)];
  end

  assign valid_o = valid_q;
  assign last_o  = last_q;
  assign word_o  = word_q;

endmodule
