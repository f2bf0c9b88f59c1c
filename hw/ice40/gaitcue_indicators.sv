// The buzzer, its mute, and the two LEDs. An LED draws more than the FPGA, so it only flashes.
// Their pattern repeats every 128 ticks, which is 2 s:
//
//   detecting       one green flash, and the buzzer follows the metronome
//   muted           a second green flash, and the buzzer is silent
//   the log full    a red flash, half a second after the green
//   not detecting   two red flashes with two quick chirps, which no one would take for a walking beat
module gaitcue_indicators #(
    // How long a press of the mute button silences the buzzer. At least 1.
    parameter int unsigned MuteTicks = 38_400
) (
    // Clock.
    input  logic       clk_i,
    // Synchronous reset, active low.
    input  logic       rst_ni,
    // The wearable's time moves on.
    input  logic       tick_i,
    /* verilator lint_off UNUSEDSIGNAL */
    // The low bits of that time.
    input  logic [6:0] time_i,
    /* verilator lint_on UNUSEDSIGNAL */
    // The mute button goes down. That starts a mute, or ends one.
    input  logic       mute_i,
    // The sensor works and a model is loaded.
    input  logic       detecting_i,
    // The metronome.
    input  logic       beat_i,
    // The log has no more room.
    input  logic       log_full_i,
    // The flash is in use. On some iCEBreakers the green LED's pin also selects a RAM on the flash's bus.
    input  logic       flash_in_use_i,
    // The buzzer is muted.
    output logic       muted_o,
    // High sounds the buzzer.
    output logic       buzzer_o,
    // Low lights the red LED.
    output logic       red_led_no,
    // Low lights the green LED.
    output logic       green_led_no
);

  if (MuteTicks < 1) begin : gen_check_mute_ticks
    $error("MuteTicks must be at least 1.");
  end

  // ---- The mute.
  logic [$clog2(MuteTicks+1)-1:0] muted_ticks_q;
  logic muted_d, muted_q;

  always_comb begin
    muted_d = muted_q;
    if (32'(muted_ticks_q) == MuteTicks) muted_d = 1'b0;
    if (mute_i) muted_d = !muted_q;
  end

  always_ff @(posedge clk_i) begin
    if (!muted_q) muted_ticks_q <= '0;
    else if (tick_i) muted_ticks_q <= muted_ticks_q + 1'b1;
  end

  // ---- The patterns. A flash lasts two ticks, and a chirp four.
  logic first_flash, second_flash, late_flash, chirp;
  logic buzzer_d, red_d, green_d;
  logic buzzer_q, red_n_q, green_n_q;

  assign first_flash  = time_i[6:1] == 0;
  assign second_flash = time_i[6:1] == 8;
  assign late_flash   = time_i[6:1] == 16;
  assign chirp        = time_i[6:2] == 0 || time_i[6:2] == 2;

  always_comb begin
    buzzer_d = chirp;
    red_d    = chirp;
    green_d  = 1'b0;
    if (detecting_i) begin
      buzzer_d = beat_i;
      red_d    = log_full_i && late_flash;
      green_d  = first_flash || (muted_q && second_flash);
    end
    if (muted_q) buzzer_d = 1'b0;
    if (flash_in_use_i) green_d = 1'b0;
  end

  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      muted_q   <= 1'b0;
      buzzer_q  <= 1'b0;
      red_n_q   <= 1'b1;
      green_n_q <= 1'b1;
    end else begin
      muted_q   <= muted_d;
      buzzer_q  <= buzzer_d;
      red_n_q   <= !red_d;
      green_n_q <= !green_d;
    end
  end

  assign muted_o      = muted_q;
  assign buzzer_o     = buzzer_q;
  assign red_led_no   = red_n_q;
  assign green_led_no = green_n_q;

endmodule
