// The wearable, which has no processor: a sensor in, a buzzer out, and two buttons. It loads its
// model from the board's flash, and logs there what it detects. A UART at 115200 baud reaches the
// core's registers and the flash, and can send every sample and result.
module gaitcue_wearable
  import gaitcue_pkg::*;
  import gaitcue_wearable_pkg::*;
#(
    // The length of a tick. Only a simulation changes this and the next, to make time pass faster.
    parameter int unsigned CyclesPerTick = ClockHz / TickHz,
    // The length of a mute.
    parameter int unsigned MuteTicks     = MuteSeconds * TickHz
) (
    // Clock, 12 MHz.
    input  logic clk_i,
    // The UART's line from the host.
    input  logic uart_rx_i,
    // The UART's line to the host.
    output logic uart_tx_o,
    // The sensor's SPI chip select, active low.
    output logic sensor_cs_no,
    // The sensor's SPI clock.
    output logic sensor_sclk_o,
    // SPI data to the sensor.
    output logic sensor_mosi_o,
    // SPI data from the sensor.
    input  logic sensor_miso_i,
    // The sensor's data-ready interrupt, active low.
    input  logic sensor_ready_ni,
    // The flash's SPI chip select, active low.
    output logic flash_cs_no,
    // The flash's SPI clock.
    output logic flash_sclk_o,
    // SPI data to the flash.
    output logic flash_mosi_o,
    // SPI data from the flash.
    input  logic flash_miso_i,
    // The button that mutes the buzzer, active low.
    input  logic mute_button_ni,
    // The button that marks a moment in the log, active low.
    input  logic mark_button_ni,
    // High sounds the buzzer.
    output logic buzzer_o,
    // Low lights the red LED.
    output logic red_led_no,
    // Low lights the green LED.
    output logic green_led_no
);

  if (OutputBits > 1) begin : gen_check_output_bits
    $error("OutputBits must be 0 or 1, since the wearable gives one score and any context.");
  end
  if (RegisterBits != 6) begin : gen_check_register_bits
    $error("RegisterBits must be 6, the width of the address in a UART command.");
  end

  // The time, the buttons and the indicators.
  logic tick, mute_pressed, mark_down, muted, unused_mute_down, unused_mark_pressed;
  logic [31:0] ticks;

  // The sensor.
  logic reading_valid, sample_valid, changed, healthy, retry;
  logic [15:0] reading;
  logic [16*Axes-1:0] sample;

  // The UART.
  logic host_request, host_write, recording, borrowed, bridge_tx, recorder_tx;
  logic host_cs_n, host_sclk, host_mosi;
  logic [5:0] host_addr;
  logic [31:0] host_data;

  // The flash.
  logic loading, load_request, log_full, flash_in_use;
  logic storage_cs_n, storage_sclk, storage_mosi;
  logic [5:0] load_addr;
  logic [31:0] load_data;

  // The core.
  logic ack, sample_ready, result_valid, result_last, enabled, beat, unused_irq;
  logic [31:0] read_data;
  /* verilator lint_off UNUSEDSIGNAL */
  logic [31:0] result;
  /* verilator lint_on UNUSEDSIGNAL */

  // ---- The power-on reset. The iCE40's block RAM is not ready for some microseconds after configuration.
  /* verilator lint_off PROCASSINIT */
  logic [8:0] power_on_q = '0;
  /* verilator lint_on PROCASSINIT */
  logic rst_n;

  assign rst_n = power_on_q[8];

  always_ff @(posedge clk_i) begin
    if (!rst_n) power_on_q <= power_on_q + 1'b1;
  end

  // ---- A sample is offered until the core takes it. The core leaves its restart only a cycle after
  // the sample that shows the sensor to be healthy.
  logic running, detecting;
  logic offered_d, offered_q;

  assign running   = healthy && !loading;
  assign detecting = running && enabled;

  always_comb begin
    offered_d = offered_q;
    if (sample_ready || !detecting) offered_d = 1'b0;
    if (sample_valid) offered_d = 1'b1;
  end

  always_ff @(posedge clk_i) offered_q <= offered_d;

  // ---- Each sample is a packet, so its last result marks it once. From the next cycle until the next
  // sample's results, the core's queue of one slot shows its first result again, which is the score.
  logic decided;

  assign decided = result_valid && result_last;

  // ---- What the log records.
  logic freeze_q, cue_q;
  state_t state;

  always_ff @(posedge clk_i) begin
    if (!detecting) begin
      freeze_q <= 1'b0;
      cue_q    <= 1'b0;
    end else if (decided) begin
      freeze_q <= result[16];
      cue_q    <= result[17];
    end
  end

  assign state = '{freeze: freeze_q, cue: cue_q, muted: muted, mark: mark_down, detecting: detecting, default: 1'b0};

  // ---- The lines that two modules share. Both idle high, and they take turns. Until the power-on reset
  // has reached their registers, which configuration leaves low, the flash must not be selected.
  assign uart_tx_o    = bridge_tx && recorder_tx;
  assign flash_cs_no  = (host_cs_n && storage_cs_n) || !rst_n;
  assign flash_sclk_o = host_sclk && storage_sclk;
  assign flash_mosi_o = host_mosi && storage_mosi;

  gaitcue_timer #(
      .CyclesPerTick(CyclesPerTick)
  ) u_timer (
      .clk_i,
      .rst_ni(rst_n),
      .tick_o(tick),
      .time_o(ticks)
  );

  gaitcue_button u_mute_button (
      .clk_i,
      .rst_ni   (rst_n),
      .tick_i   (tick),
      .button_ni(mute_button_ni),
      .down_o   (unused_mute_down),
      .pressed_o(mute_pressed)
  );

  gaitcue_button u_mark_button (
      .clk_i,
      .rst_ni   (rst_n),
      .tick_i   (tick),
      .button_ni(mark_button_ni),
      .down_o   (mark_down),
      .pressed_o(unused_mark_pressed)
  );

  gaitcue_indicators #(
      .MuteTicks(MuteTicks)
  ) u_indicators (
      .clk_i,
      .rst_ni        (rst_n),
      .tick_i        (tick),
      .time_i        (ticks[6:0]),
      .mute_i        (mute_pressed),
      .detecting_i   (detecting),
      .beat_i        (beat),
      .log_full_i    (log_full),
      .flash_in_use_i(flash_in_use),
      .muted_o       (muted),
      .buzzer_o,
      .red_led_no,
      .green_led_no
  );

  gaitcue_sensor u_sensor (
      .clk_i,
      .rst_ni       (rst_n && !retry),
      .cs_no        (sensor_cs_no),
      .sclk_o       (sensor_sclk_o),
      .mosi_o       (sensor_mosi_o),
      .miso_i       (sensor_miso_i),
      .data_ready_ni(sensor_ready_ni),
      .valid_o      (reading_valid),
      .reading_o    (reading)
  );

  gaitcue_decimate u_decimate (
      .clk_i,
      .rst_ni   (rst_n && !retry),
      .valid_i  (reading_valid),
      .reading_i(reading),
      .valid_o  (sample_valid),
      .changed_o(changed),
      .sample_o (sample)
  );

  gaitcue_watchdog u_watchdog (
      .clk_i,
      .rst_ni   (rst_n),
      .tick_i   (tick),
      .valid_i  (sample_valid),
      .changed_i(changed),
      .healthy_o(healthy),
      .retry_o  (retry)
  );

  gaitcue_uart_bridge u_uart (
      .clk_i,
      .rst_ni      (rst_n),
      .rx_i        (uart_rx_i),
      .tx_o        (bridge_tx),
      .recording_o (recording),
      .request_o   (host_request),
      .write_o     (host_write),
      .addr_o      (host_addr),
      .write_data_o(host_data),
      .ack_i       (ack && !loading),
      .read_data_i (read_data | (host_addr == TagWord ? BuildTag : '0)),
      .borrowed_o  (borrowed),
      .flash_cs_no (host_cs_n),
      .flash_sclk_o(host_sclk),
      .flash_mosi_o(host_mosi),
      .flash_miso_i
  );

  gaitcue_recorder #(
      .Channels(Axes)
  ) u_recorder (
      .clk_i,
      .rst_ni   (rst_n),
      .enable_i (recording),
      .running_i(detecting),
      .valid_i  (decided),
      .sample_i (sample),
      .result_i ({result[17:16], result[8:0]}),
      .tx_o     (recorder_tx)
  );

  gaitcue_storage u_storage (
      .clk_i,
      .rst_ni      (rst_n),
      .borrowed_i  (borrowed),
      .tick_i      (tick),
      .time_i      (ticks),
      .state_i     (state),
      .loading_o   (loading),
      .request_o   (load_request),
      .addr_o      (load_addr),
      .write_data_o(load_data),
      .log_full_o  (log_full),
      .in_use_o    (flash_in_use),
      .cs_no       (storage_cs_n),
      .sclk_o      (storage_sclk),
      .mosi_o      (storage_mosi),
      .miso_i      (flash_miso_i)
  );

  gaitcue_core u_core (
      .clk_i,
      .rst_ni        (rst_n),
      .restart_i     (!running),
      .request_i     (loading ? load_request : host_request),
      .write_i       (loading || host_write),
      .addr_i        (loading ? load_addr : host_addr),
      .write_data_i  (loading ? load_data : host_data),
      .ack_o         (ack),
      .read_data_o   (read_data),
      .sample_valid_i(offered_q),
      .sample_ready_o(sample_ready),
      .sample_i      ((16 * SampleLanes)'(sample)),
      .sample_last_i (1'b1),
      .result_valid_o(result_valid),
      .result_ready_i(1'b1),
      .result_o      (result),
      .result_last_o (result_last),
      .enabled_o     (enabled),
      .beat_o        (beat),
      .irq_o         (unused_irq)
  );

endmodule
