// The detector: samples in mg in, one result out for each, and the registers on a plain bus.
// A result is {beat, cue, freeze} in bits 18:16 and the signed score in bits 15:0.
// The reset is synchronous. A restart, by restart_i or by the register, resets all but the
// registers, and drops a waiting result.
module gaitcue_core
  import gaitcue_pkg::*;
  import gaitcue_types_pkg::*;
(
    input  logic                      clk_i,
    input  logic                      rst_ni,
    input  logic                      restart_i,
    input  logic                      request_i,
    input  logic                      write_i,
    input  logic [  RegisterBits-1:0] addr_i,
    input  logic [              31:0] write_data_i,
    output logic                      ack_o,
    output logic [              31:0] read_data_o,
    input  logic                      sample_valid_i,
    output logic                      sample_ready_o,
    input  logic [SampleLanes*16-1:0] sample_i,
    input  logic                      sample_last_i,
    output logic                      result_valid_o,
    input  logic                      result_ready_i,
    output logic [              31:0] result_o,
    output logic                      result_last_o,
    output logic                      enabled_o,
    output logic                      beat_o,
    output logic                      irq_o
);

  settings_t settings;
  load_t load;
  logic [3:0][31:0] load_data;
  logic [23:0] latency;
  logic restart, running_q, start, scored, decided, busy, freeze, cue;
  activation_t score, score_q;

  assign result_o  = {13'b0, beat_o, cue, freeze, 16'(score_q)};
  assign enabled_o = settings.enable;

  always_ff @(posedge clk_i) begin
    running_q <= rst_ni && !restart && !restart_i;
    if (scored) score_q <= score;
  end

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
      .busy_i     (busy),
      .freeze_i   (freeze),
      .cue_i      (cue),
      .latency_i  (latency)
  );

  gaitcue_stream_control u_stream_control (
      .clk_i,
      .rst_ni     (running_q),
      .enable_i   (settings.enable),
      .in_valid_i (sample_valid_i),
      .in_last_i  (sample_last_i),
      .in_ready_o (sample_ready_o),
      .out_valid_o(result_valid_o),
      .out_last_o (result_last_o),
      .out_ready_i(result_ready_i),
      .start_o    (start),
      .finish_i   (decided),
      .busy_o     (busy),
      .latency_o  (latency)
  );

  gaitcue_network u_network (
      .clk_i,
      .rst_ni     (running_q),
      .settings_i (settings),
      .load_i     (load),
      .load_data_o(load_data),
      .start_i    (start),
      .sample_i,
      .done_o     (scored),
      .score_o    (score)
  );

  gaitcue_cue u_cue (
      .clk_i,
      .rst_ni    (running_q),
      .settings_i(settings),
      .valid_i   (scored),
      .score_i   (score),
      .valid_o   (decided),
      .freeze_o  (freeze),
      .cue_o     (cue),
      .beat_o
  );

endmodule
