// The time since power-up, in ticks. It comes from the board's oscillator, so it is more accurate
// than a count of samples, and it goes on when the sensor fails.
module gaitcue_timer #(
    // The clock's frequency over the ticks'. At least 2.
    parameter int unsigned CyclesPerTick = 187_500
) (
    // Clock.
    input  logic        clk_i,
    // Synchronous reset, active low.
    input  logic        rst_ni,
    // High for the last cycle of each tick.
    output logic        tick_o,
    // The ticks that have ended. At 64 Hz it wraps after two years.
    output logic [31:0] time_o
);

  if (CyclesPerTick < 2) begin : gen_check_cycles_per_tick
    $error("CyclesPerTick must be at least 2.");
  end

  logic [$clog2(CyclesPerTick)-1:0] cycle_q;
  logic [31:0] time_q;
  logic tick_q;

  always_ff @(posedge clk_i) begin
    if (!rst_ni || tick_q) cycle_q <= '0;
    else cycle_q <= cycle_q + 1'b1;
  end

  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      tick_q <= 1'b0;
      time_q <= '0;
    end else begin
      tick_q <= 32'(cycle_q) == CyclesPerTick - 2;
      if (tick_q) time_q <= time_q + 1'b1;
    end
  end

  assign tick_o = tick_q;
  assign time_o = time_q;

endmodule
