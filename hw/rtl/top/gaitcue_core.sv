// The detector, with its registers on a plain bus: samples in, and a result out for each of a
// sample's outputs. A restart, by restart_i, the register or the end of a window, resets
// everything but the registers, and drops any results that are waiting.
module gaitcue_core
  import gaitcue_pkg::*;
  import gaitcue_types_pkg::*;
(
    // Clock.
    input  logic                      clk_i,
    // Synchronous reset, active low.
    input  logic                      rst_ni,
    // Holds the core in a restart.
    input  logic                      restart_i,
    // Starts an access on the register bus. It lasts one cycle.
    input  logic                      request_i,
    // The access is a write. This and the next two must hold until ack_o.
    input  logic                      write_i,
    // The word address.
    input  logic [  RegisterBits-1:0] addr_i,
    // The data to write.
    input  logic [              31:0] write_data_i,
    // Ends the access.
    output logic                      ack_o,
    // The data that was read, valid with ack_o.
    output logic [              31:0] read_data_o,
    // A sample is offered. The handshake is AXI4-Stream's.
    input  logic                      sample_valid_i,
    // The core can take it.
    output logic                      sample_ready_o,
    // 16 signed bits in mg for each channel, with the first channel lowest.
    input  logic [SampleLanes*16-1:0] sample_i,
    // The sample ends a packet.
    input  logic                      sample_last_i,
    // A result is offered. The handshake is AXI4-Stream's.
    output logic                      result_valid_o,
    // The receiver can take it.
    input  logic                      result_ready_i,
    // In each 32-bit lane: {beat, cue, freeze} in bits 18:16, and a signed output in bits 15:0.
    output logic [ResultLanes*32-1:0] result_o,
    // This is the last result of a sample that ended a packet.
    output logic                      result_last_o,
    // The `enable` register: a model is loaded, and the core takes samples.
    output logic                      enabled_o,
    // The metronome.
    output logic                      beat_o,
    // A level-sensitive interrupt, raised when a cue starts.
    output logic                      irq_o
);

  if (ActivationBits < 9 || ActivationBits > 17) begin : gen_check_activation_bits
    $error("ActivationBits must be 9 to 17.");
  end
  if (Lean != 0 && ContextBits != 0) begin : gen_check_lean
    $error("A Lean core has one partial sum for each row, so ContextBits must be 0.");
  end

  if (Fast != 0 && (Lean != 0 || HasFrontEnd != FrontEndPipelined)) begin : gen_check_fast
    $error("A Fast core cannot be Lean, and any front end in it must be pipelined.");
  end
  if (FlightBits > 5 || (FlightBits != 0 && (Lean != 0 || HasFrontEnd != 0))) begin : gen_check_flight_bits
    $error("FlightBits must be 0 to 5, and 0 in a core that is Lean or has a front end.");
  end

  localparam int unsigned LaneCountBits = $clog2(ResultLanes);

  // One output of one sample, as the queue of results holds it.
  typedef struct packed {
    logic        beat;
    logic        cue;
    logic        freeze;
    activation_t score;
  } result_t;

  // The registers.
  settings_t settings;
  load_t load;
  logic [Tables-1:0][31:0] load_data;
  logic restart;

  // The streams.
  logic start, pause, streams_busy, window_closed, window_done;
  logic [23:0] latency;
  result_t [2**OutputBits-1:0] results;
  result_t [ResultLanes-1:0] transfer;

  // The datapath.
  logic datapath_ready, datapath_running;

  // The cue controller.
  activation_t [2**OutputBits-1:0] scores;
  activation_t score;
  logic score_valid, last_negative, decision_valid, freeze, cue;

  // The reset of everything but the registers.
  logic datapath_rst_n_q;

  always_ff @(posedge clk_i) begin
    if (!rst_ni) datapath_rst_n_q <= 1'b0;
    else datapath_rst_n_q <= !restart && !restart_i && !window_done;
  end

  for (genvar n = 0; n < 2 ** OutputBits; n++) begin : gen_result
    assign results[n] = '{beat: beat_o, cue: cue, freeze: freeze, score: scores[n]};
  end

  for (genvar lane = 0; lane < ResultLanes; lane++) begin : gen_lane
    result_t result;

    assign result                = transfer[lane];
    assign result_o[32*lane+:32] = {13'b0, result.beat, result.cue, result.freeze, 16'($signed(result.score))};
  end

  assign enabled_o = settings.enable;
  // A fast core's turns take two cycles or more. It pauses after each sample, so the datapath and the
  // windows need not see the sample before they say whether the next may come.
  assign pause     = Fast != 0 && start;

  gaitcue_registers u_registers (
      .clk_i,
      .rst_ni,
      .request_i,
      .write_i,
      .addr_i,
      .write_data_i,
      .ack_o,
      .read_data_o,
      .settings_o (settings),
      .load_o     (load),
      .load_data_i(load_data),
      .restart_o  (restart),
      .irq_o,
      .busy_i     (streams_busy || datapath_running),
      .freeze_i   (freeze),
      .cue_i      (cue),
      .latency_i  (latency)
  );

  gaitcue_stream_control #(
      .Slots       (Slots),
      .OutputBits  (OutputBits - LaneCountBits),
      .TransferBits($bits(settings.last_output)),
      .DataBits    ($bits(transfer)),
      .Latency     (ResultQueueLatency)
  ) u_stream_control (
      .clk_i,
      .rst_ni       (datapath_rst_n_q),
      .next_ready_i (settings.enable && datapath_ready && !window_closed && !pause),
      .last_output_i(settings.last_output >> LaneCountBits),
      .in_valid_i   (sample_valid_i),
      .in_last_i    (sample_last_i),
      .in_ready_o   (sample_ready_o),
      .start_o      (start),
      .finish_i     (decision_valid),
      .result_i     (results),
      .out_valid_o  (result_valid_o),
      .out_last_o   (result_last_o),
      .out_data_o   (transfer),
      .out_ready_i  (result_ready_i),
      .busy_o       (streams_busy),
      .latency_o    (latency)
  );

  if (Lean == 0) begin : gen_windows
    gaitcue_windows #(
        .LengthBits($bits(settings.window))
    ) u_windows (
        .clk_i,
        .rst_ni        (datapath_rst_n_q),
        .ends_at_last_i(settings.restarts_at_last),
        .length_i      (settings.window),
        .start_i       (start),
        .last_i        (sample_last_i),
        .busy_i        (streams_busy),
        .next_closed_o (window_closed),
        .restart_o     (window_done)
    );
  end else begin : gen_one_stream
    assign window_closed = 1'b0;
    assign window_done   = 1'b0;
  end

  gaitcue_datapath u_datapath (
      .clk_i,
      .rst_ni         (datapath_rst_n_q),
      .settings_i     (settings),
      .load_i         (load),
      .start_i        (start),
      .sample_i,
      .load_data_o    (load_data),
      .next_ready_o   (datapath_ready),
      .running_o      (datapath_running),
      .score_valid_o  (score_valid),
      .score_o        (score),
      .last_negative_o(last_negative),
      .scores_o       (scores)
  );

  gaitcue_cue u_cue (
      .clk_i,
      .rst_ni    (datapath_rst_n_q),
      .settings_i(settings),
      .valid_i   (score_valid),
      .score_i   (score),
      .allowed_i (!(settings.cue_gated && last_negative)),
      .valid_o   (decision_valid),
      .freeze_o  (freeze),
      .cue_o     (cue),
      .beat_o
  );

endmodule
