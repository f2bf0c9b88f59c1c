// The handshakes of the two streams. One sample is inside the core at a time: start_o when it is
// taken, finish_i when its result is ready. The result keeps the sample's TLAST, and no new sample
// is taken until it has left. latency_o counts the cycles from the one to the other.
module gaitcue_stream_control (
    input  logic        clk_i,
    input  logic        rst_ni,
    input  logic        enable_i,
    input  logic        in_valid_i,
    input  logic        in_last_i,
    output logic        in_ready_o,
    output logic        out_valid_o,
    output logic        out_last_o,
    input  logic        out_ready_i,
    output logic        start_o,
    input  logic        finish_i,
    output logic        busy_o,
    output logic [23:0] latency_o
);

  logic waiting_q;
  logic [23:0] elapsed_q;

  assign in_ready_o  = rst_ni && enable_i && !busy_o;
  assign start_o     = in_valid_i && in_ready_o;
  assign out_valid_o = finish_i || waiting_q;

  always_ff @(posedge clk_i) begin
    waiting_q <= out_valid_o && !out_ready_i;
    elapsed_q <= start_o ? 24'd1 : elapsed_q + 1'b1;
    if (finish_i) latency_o <= elapsed_q;

    if (start_o) begin
      busy_o     <= 1'b1;
      out_last_o <= in_last_i;
    end else if (out_valid_o && out_ready_i) begin
      busy_o <= 1'b0;
    end

    if (!rst_ni) {waiting_q, busy_o, latency_o} <= '0;
  end

endmodule
