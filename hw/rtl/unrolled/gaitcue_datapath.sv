// The datapath of an unrolled core: any front end, and then the network as one pipeline, with its
// weights built in. It takes a new sample every cycle, and never stalls.
// A core with a shared array has a module of the same name and ports in its place.
module gaitcue_datapath
  import gaitcue_pkg::*;
  import gaitcue_types_pkg::*;
(
    // Clock.
    input  logic                                clk_i,
    // Synchronous reset, active low.
    input  logic                                rst_ni,
    // There are no tables, and the lanes after the model's channels are not read.
    /* verilator lint_off UNUSEDSIGNAL */
    // The registers.
    input  settings_t                           settings_i,
    // The host's access to the tables.
    input  load_t                               load_i,
    // Takes sample_i.
    input  logic                                start_i,
    // A signed value in mg for each channel.
    input  logic        [SampleLanes-1:0][15:0] sample_i,
    /* verilator lint_on UNUSEDSIGNAL */
    // The lane that the host addresses, from each table.
    output logic        [     Tables-1:0][31:0] load_data_o,
    // start_i may come in the next cycle.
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

  localparam int unsigned Channels = RegisterMap[RegChannels].value;
  localparam int unsigned Outputs = RegisterMap[RegLastOutput].value + 1;
  localparam int unsigned FrontEnd = RegisterMap[RegUseFrontEnd].value;
  localparam int unsigned Bands = 32'(FrontEndBands[FrontEnd]);
  localparam int unsigned Windows = 32'(FrontEndWindows[FrontEnd]);
  localparam int unsigned Inputs = HasFrontEnd != 0 ? Channels / 3 * Bands * Windows : Channels;
  localparam int unsigned SelectLatency = OutputBits > 0 ? 1 : 0;

  if (Channels < 1 || Channels > SampleLanes) begin : gen_check_channels
    $error("An unrolled core must power up holding its model, of 1 to SampleLanes channels.");
  end

  assign load_data_o  = '0;
  assign next_ready_o = 1'b1;
  assign running_o    = 1'b0;

  // ---- The sample.
  logic [Channels-1:0][15:0] sample_q;
  logic sample_valid_q;

  always_ff @(posedge clk_i) begin
    if (!rst_ni) sample_valid_q <= 1'b0;
    else sample_valid_q <= start_i;
  end

  always_ff @(posedge clk_i) begin
    if (start_i) sample_q <= sample_i[Channels-1:0];
  end

  // ---- The front end.
  logic [Inputs-1:0][15:0] inputs;
  logic inputs_valid;

  if (HasFrontEnd != 0) begin : gen_front_end
    // The sensors run in step, so that one valid serves them all.
    /* verilator lint_off UNUSEDSIGNAL */
    logic [Channels/3-1:0] features_valid;
    /* verilator lint_on UNUSEDSIGNAL */
    activation_t [Inputs-1:0] features;

    for (genvar sensor = 0; sensor < Channels / 3; sensor++) begin : gen_sensor
      gaitcue_unrolled_bands #(
          .Bands  (Bands),
          .Windows(Windows)
      ) u_bands (
          .clk_i,
          .rst_ni,
          .valid_i   (sample_valid_q),
          .axes_i    (sample_q[3*sensor+:3]),
          .valid_o   (features_valid[sensor]),
          .features_o(features[sensor*Bands*Windows+:Bands*Windows])
      );
    end

    for (genvar n = 0; n < Inputs; n++) begin : gen_input
      assign inputs[n] = 16'($signed(features[n]));
    end

    assign inputs_valid = features_valid[0];
  end else begin : gen_raw
    assign inputs       = sample_q;
    assign inputs_valid = sample_valid_q;
  end

  // ---- The network.
  activation_t [Outputs-1:0] outputs;
  logic outputs_valid;

  gaitcue_unrolled_network u_network (
      .clk_i,
      .rst_ni,
      .valid_i  (inputs_valid),
      .inputs_i (inputs),
      .valid_o  (outputs_valid),
      .outputs_o(outputs)
  );

  // ---- The score for the cue controller, and the outputs that wait for its decision.
  localparam int unsigned AtDecision = SelectLatency + CueLatency;

  activation_t [2**OutputBits-1:0] scores, scores_q[1:AtDecision];

  assign scores   = (2 ** OutputBits * ActivationBits)'(outputs);
  assign scores_o = scores_q[AtDecision];

  always_ff @(posedge clk_i) begin
    scores_q[1] <= scores;
    for (int n = 2; n <= AtDecision; n++) scores_q[n] <= scores_q[n-1];
  end

  if (OutputBits == 0) begin : gen_one
    assign score_valid_o   = outputs_valid;
    assign score_o         = scores[0];
    assign last_negative_o = scores[0][ActivationBits-1];
  end else begin : gen_several
    activation_t score_q;
    logic score_valid_q;

    always_ff @(posedge clk_i) begin
      if (!rst_ni) score_valid_q <= 1'b0;
      else score_valid_q <= outputs_valid;
    end

    always_ff @(posedge clk_i) score_q <= scores[SelectBits'(settings_i.cue_output)];

    assign score_valid_o   = score_valid_q;
    assign score_o         = score_q;
    assign last_negative_o = scores_q[SelectLatency][Outputs-1][ActivationBits-1];
  end

endmodule
