// Notices a sensor that has gone silent (no sample for six ticks, which is under 0.1 s) or is stuck
// (the same sample for 2 s).
module gaitcue_watchdog (
    // Clock.
    input  logic clk_i,
    // Synchronous reset, active low.
    input  logic rst_ni,
    // The wearable's time moves on by a sample's period.
    input  logic tick_i,
    // There is a new sample.
    input  logic valid_i,
    // It differs from the one before.
    input  logic changed_i,
    // Falls with the reset and with retry_o, and rises with the next sample that has changed.
    output logic healthy_o,
    // Pulses at each time-out, to set the sensor up again.
    output logic retry_o
);

  localparam logic [2:0] SilentTicks = 6;

  // The ticks since the last sample, and the samples since the last change.
  logic [2:0] silence_d, silence_q;
  logic [7:0] repeats_d, repeats_q;
  logic healthy_d, healthy_q;

  always_comb begin
    silence_d = silence_q + 3'(tick_i);
    repeats_d = repeats_q;
    healthy_d = healthy_q;
    if (valid_i) begin
      silence_d = '0;
      repeats_d = repeats_q + 1'b1;
      if (changed_i) begin
        repeats_d = '0;
        healthy_d = 1'b1;
      end
    end
  end

  always_ff @(posedge clk_i) begin
    if (!rst_ni || retry_o) begin
      silence_q <= '0;
      repeats_q <= '0;
      healthy_q <= 1'b0;
    end else begin
      silence_q <= silence_d;
      repeats_q <= repeats_d;
      healthy_q <= healthy_d;
    end
  end

  assign healthy_o = healthy_q;
  assign retry_o   = silence_q == SilentTicks || repeats_q[7];

endmodule
