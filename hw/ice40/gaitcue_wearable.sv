// The wearable, for a 12 MHz clock and no processor: an ADXL345 in, a buzzer out, and the core's
// registers on a UART at 115200 baud, over which it can also send every sample and result.
//
// Whenever it cannot detect, because the sensor is dead or no model is enabled, the red LED lights
// and the buzzer gives two quick chirps every 2.8 s, which no one would take for a walking beat.
module gaitcue_wearable
  import gaitcue_pkg::*;
(
    input  logic clk_i,
    input  logic uart_rx_i,
    output logic uart_tx_o,
    output logic sensor_cs_no,
    output logic sensor_sclk_o,
    output logic sensor_mosi_o,
    input  logic sensor_miso_i,
    input  logic sensor_int1_i,
    output logic buzzer_o,
    output logic fault_led_no,
    output logic ready_led_no
);

  // The iCE40's block RAM is not ready for some microseconds after configuration.
  /* verilator lint_off PROCASSINIT */
  logic [8:0] waking_q = '0;
  /* verilator lint_on PROCASSINIT */

  logic rst_n, retry, healthy, enabled, working, beat;
  logic reading_valid, sample_valid, changed, waiting_q, sample_ready;
  logic request, write, ack, recording, answer_tx, recorder_tx, result_valid, unused_last, unused_irq;
  logic [12:0] reading;
  logic [47:0] sample;
  logic [5:0] addr;
  logic [31:0] write_data, read_data;
  /* verilator lint_off UNUSEDSIGNAL */
  logic [31:0] result;
  /* verilator lint_on UNUSEDSIGNAL */
  logic [24:0] alarm_q;

  assign rst_n     = waking_q[8];
  assign working   = healthy && enabled;
  assign uart_tx_o = answer_tx && recorder_tx;

  always_ff @(posedge clk_i) begin
    waking_q     <= waking_q + 9'(!rst_n);
    // The core wakes a cycle after the sample that shows the sensor to be healthy.
    waiting_q    <= sample_valid || waiting_q && working && !sample_ready;
    alarm_q      <= working || !rst_n ? '0 : alarm_q + 1'b1;
    buzzer_o     <= working ? beat : alarm_q[24:21] == 0 && !alarm_q[19];
    fault_led_no <= working;
    ready_led_no <= !working;
  end

  gaitcue_adxl345 u_sensor (
      .clk_i,
      .rst_ni   (rst_n && !retry),
      .cs_no    (sensor_cs_no),
      .sclk_o   (sensor_sclk_o),
      .mosi_o   (sensor_mosi_o),
      .miso_i   (sensor_miso_i),
      .int1_i   (sensor_int1_i),
      .valid_o  (reading_valid),
      .reading_o(reading)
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
      .valid_i  (sample_valid),
      .changed_i(changed),
      .healthy_o(healthy),
      .retry_o  (retry)
  );

  gaitcue_uart_bridge u_uart (
      .clk_i,
      .rst_ni      (rst_n),
      .rx_i        (uart_rx_i),
      .tx_o        (answer_tx),
      .recording_o (recording),
      .request_o   (request),
      .write_o     (write),
      .addr_o      (addr),
      .write_data_o(write_data),
      .ack_i       (ack),
      .read_data_i (read_data)
  );

  gaitcue_recorder u_recorder (
      .clk_i,
      .rst_ni   (rst_n),
      .enable_i (recording),
      .running_i(working),
      .valid_i  (result_valid),
      .sample_i (sample),
      .result_i ({result[17:16], result[8:0]}),
      .tx_o     (recorder_tx)
  );

  gaitcue_core u_core (
      .clk_i,
      .rst_ni        (rst_n),
      .restart_i     (!healthy),
      .request_i     (request),
      .write_i       (write),
      .addr_i        (addr),
      .write_data_i  (write_data),
      .ack_o         (ack),
      .read_data_o   (read_data),
      .sample_valid_i(waiting_q),
      .sample_ready_o(sample_ready),
      .sample_i      ((16 * SampleLanes)'(sample)),
      .sample_last_i (1'b0),
      .result_valid_o(result_valid),
      .result_ready_i(1'b1),
      .result_o      (result),
      .result_last_o (unused_last),
      .enabled_o     (enabled),
      .beat_o        (beat),
      .irq_o         (unused_irq)
  );

endmodule
