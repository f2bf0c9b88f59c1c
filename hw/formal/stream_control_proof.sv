// Whatever the two stream partners do, and however long the datapath takes: results leave in the
// order of their samples, each once, whole and unchanged, the last beat with its sample's TLAST; a
// beat, once offered, stays until it is taken; and no more samples are inside than there are slots.
// The proof keeps its own queue, as a shift register, where the module uses slots.
module stream_control_proof #(
    parameter int unsigned Slots = 2
) (
    input logic            clk_i,
    input logic            reset_i,
    input logic            enable_i,
    input logic            in_valid_i,
    input logic            in_last_i,
    input logic            out_ready_i,
    input logic            may_finish_i,
    input logic            two_outputs_i,
    input logic [1:0][1:0] result_i
);

  logic started_q = 1'b0;
  logic rst_ni, in_ready_o, out_valid_o, out_last_o, start_o, finish_i, busy_o;
  logic [1:0] out_data_o;
  logic [3:0] last_output_i;
  logic [23:0] latency_o;

  // The samples inside, the oldest first, and how many of those have their result.
  logic [1:0] inside_q, ready_q, inside_left, ready_left, lasts_q;
  logic [1:0][1:0][1:0] results_q;
  logic two_outputs_q, second_beat_q, beat_taken, leaves;

  assign rst_ni        = started_q && !reset_i;
  // The number of outputs changes only with the model, and so with a restart.
  assign last_output_i = 4'(two_outputs_q);
  // The datapath finishes once for each start, after any delay.
  assign finish_i      = inside_q > ready_q && may_finish_i;
  assign beat_taken    = out_valid_o && out_ready_i;
  assign leaves        = beat_taken && second_beat_q == two_outputs_q;
  assign inside_left   = inside_q - 2'(leaves);
  assign ready_left    = ready_q - 2'(leaves);

  gaitcue_stream_control #(
      .Slots     (Slots),
      .OutputBits(1),
      .BeatBits  (2)
  ) u_dut (
      .*
  );

  always_ff @(posedge clk_i) begin
    started_q <= 1'b1;
    inside_q  <= inside_left + 2'(start_o);
    ready_q   <= ready_left + 2'(finish_i);
    if (beat_taken) second_beat_q <= !leaves;
    if (leaves) {lasts_q[0], results_q[0]} <= {lasts_q[1], results_q[1]};
    if (start_o) lasts_q[inside_left[0]] <= in_last_i;
    if (finish_i) results_q[ready_left[0]] <= result_i;
    if (!rst_ni) {inside_q, ready_q, second_beat_q, two_outputs_q} <= {5'b0, two_outputs_i};
  end

  always_comb begin
    if (started_q) begin
      assert (start_o == (in_valid_i && in_ready_o));
      assert (in_ready_o == (rst_ni && enable_i && 32'(inside_q) < Slots));
      assert (ready_q <= inside_q && 32'(inside_q) <= Slots);
      assert (busy_o == (inside_q != 0) && out_valid_o == (ready_q != 0));
      if (out_valid_o) assert (out_data_o == results_q[0][second_beat_q]);
      if (out_valid_o) assert (out_last_o == (lasts_q[0] && second_beat_q == two_outputs_q));

      // What induction needs, since a stall can hide the module's state for any length of time.
      assert (inside_q == 2'(u_dut.taken_q - u_dut.delivered_q) && ready_q == 2'(u_dut.finished_q - u_dut.delivered_q));
      assert (u_dut.beat_q == 4'(second_beat_q) && second_beat_q <= two_outputs_q);
      for (int n = 0; n < Slots; n++) begin
        if (n < int'(inside_q)) assert (lasts_q[n] == u_dut.last_q[Slots > 1 && u_dut.delivered_q[0] != n[0]]);
        if (n < int'(ready_q)) assert (results_q[n] == u_dut.results_q[Slots > 1 && u_dut.delivered_q[0] != n[0]]);
      end
    end
  end

endmodule
