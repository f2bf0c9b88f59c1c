// Debounces a button, whose level counts once it has been the same at two ticks in a row.
module gaitcue_button (
    // Clock.
    input  logic clk_i,
    // Synchronous reset, active low.
    input  logic rst_ni,
    // The wearable's time moves on.
    input  logic tick_i,
    // The button's pin, which is asynchronous and low while it is pressed.
    input  logic button_ni,
    // The button is down.
    output logic down_o,
    // It goes down in this cycle.
    output logic pressed_o
);

  logic [1:0] level_q;
  logic last_level_q, down_q, settled;

  assign settled = tick_i && level_q[1] == last_level_q;

  always_ff @(posedge clk_i) level_q <= {level_q[0], !button_ni};

  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      last_level_q <= 1'b0;
      down_q       <= 1'b0;
    end else begin
      if (tick_i) last_level_q <= level_q[1];
      if (settled) down_q <= last_level_q;
    end
  end

  assign down_o    = down_q;
  assign pressed_o = settled && last_level_q && !down_q;

endmodule
