// Notices a sensor that has gone silent (no sample for 87 ms at 12 MHz) or is stuck (the same
// sample for 2 s). Then retry_o pulses, and goes on pulsing, and healthy_o stays low until a sample
// differs from the one before it. It is also low from the reset until the first such sample.
module gaitcue_watchdog (
    input  logic clk_i,
    input  logic rst_ni,
    input  logic valid_i,
    input  logic changed_i,
    output logic healthy_o,
    output logic retry_o
);

  logic [20:0] silence_q;
  logic [7:0] repeats_q;

  assign retry_o = silence_q[20] || repeats_q[7];

  always_ff @(posedge clk_i) begin
    silence_q <= valid_i ? '0 : silence_q + 1'b1;
    if (valid_i) begin
      repeats_q <= changed_i ? '0 : repeats_q + 1'b1;
      healthy_o <= healthy_o || changed_i;
    end
    if (!rst_ni || retry_o) {silence_q, repeats_q, healthy_o} <= '0;
  end

endmodule
