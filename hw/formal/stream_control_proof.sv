// Whatever the two stream partners do: each sample taken gives exactly one result, with its TLAST;
// a result, once offered, stays until it is taken; and nothing new enters meanwhile, which is why
// the result's data stays too.
module stream_control_proof (
    input logic clk_i,
    input logic reset_i,
    input logic enable_i,
    input logic in_valid_i,
    input logic in_last_i,
    input logic out_ready_i,
    input logic may_finish_i
);

  logic started_q = 1'b0;
  logic rst_ni, in_ready_o, out_valid_o, out_last_o, start_o, finish_i, busy_o;
  logic [23:0] latency_o;
  logic computing_q, owed_q, stalled_q, last_q;

  assign rst_ni   = started_q && !reset_i;
  // The datapath finishes once for each start, after any delay.
  assign finish_i = computing_q && may_finish_i;

  gaitcue_stream_control u_dut (.*);

  always_ff @(posedge clk_i) begin
    started_q   <= 1'b1;
    computing_q <= rst_ni && (start_o || computing_q && !finish_i);
    owed_q      <= rst_ni && (in_valid_i && in_ready_o || owed_q && !(out_valid_o && out_ready_i));
    stalled_q   <= rst_ni && out_valid_o && !out_ready_i;
    if (in_valid_i && in_ready_o) last_q <= in_last_i;
  end

  always_comb begin
    if (started_q) begin
      assert (start_o == (in_valid_i && in_ready_o));
      assert (in_ready_o == (rst_ni && enable_i && !owed_q));
      assert (busy_o == owed_q && owed_q == (computing_q || stalled_q) && !(computing_q && stalled_q));
      assert (out_valid_o == (finish_i || stalled_q));
      if (owed_q) assert (out_last_o == last_q);
    end
  end

endmodule
