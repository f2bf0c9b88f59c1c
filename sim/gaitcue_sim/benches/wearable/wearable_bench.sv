// The wearable with its 12 MHz clock, its sensor and its flash, for bench.py. A tick lasts 1 ms in
// place of 1/64 s, which is just long enough for a sample, and the flash writes faster to match.
module wearable_bench;
  import gaitcue_wearable_pkg::*;

  localparam int CyclesPerTick = 12_000;
  localparam int MuteTicks = 150;

  // bench.py drives these.
  logic powered = 1'b1;
  logic sensor_plugged = 1'b1;
  logic uart_rx = 1'b1;
  logic mute_button_n = 1'b1;
  logic mark_button_n = 1'b1;
  logic offered = 1'b0;
  logic [191:0] sums;
  // It watches these.
  logic uart_tx, played, buzzer, red_n, green_n, flash_awake;
  int mute_ticks = MuteTicks;

  logic sensor_cs_n, sensor_sclk, sensor_mosi, sensor_miso, sensor_ready_n;
  logic flash_cs_n, flash_sclk, flash_mosi, flash_miso;
  logic clk = 1'b0;

  initial forever #41.667 clk = !clk;

  gaitcue_wearable #(
      .CyclesPerTick(CyclesPerTick),
      .MuteTicks    (MuteTicks)
  ) u_wearable (
      .clk_i          (clk),
      .uart_rx_i      (uart_rx),
      .uart_tx_o      (uart_tx),
      .sensor_cs_no   (sensor_cs_n),
      .sensor_sclk_o  (sensor_sclk),
      .sensor_mosi_o  (sensor_mosi),
      .sensor_miso_i  (sensor_miso),
      .sensor_ready_ni(sensor_ready_n),
      .flash_cs_no    (flash_cs_n),
      .flash_sclk_o   (flash_sclk),
      .flash_mosi_o   (flash_mosi),
      .flash_miso_i   (flash_miso),
      .mute_button_ni (mute_button_n),
      .mark_button_ni (mark_button_n),
      .buzzer_o       (buzzer),
      .red_led_no     (red_n),
      .green_led_no   (green_n)
  );

  sensor_model #(
      .Axes(Axes)
  ) u_sensor (
      .cs_ni      (sensor_cs_n),
      .sclk_i     (sensor_sclk),
      .mosi_i     (sensor_mosi),
      .miso_o     (sensor_miso),
      .interrupt_o(sensor_ready_n),
      .powered_i  (powered && sensor_plugged),
      .offered_i  (offered),
      .sums_i     (sums),
      .played_o   (played)
  );

  flash_model #(
      .ProgramTime(80us),
      .EraseTime  (15ms)
  ) u_flash (
      .cs_ni    (flash_cs_n),
      .sclk_i   (flash_sclk),
      .mosi_i   (flash_mosi),
      .miso_o   (flash_miso),
      .powered_i(powered),
      .awake_o  (flash_awake)
  );

  // ---- A power cut holds the wearable in its power-on reset. Unlike a real one, it leaves the core's
  // model as it was, so the tests never expect the built-in model after another has been loaded.
  initial forever begin
    @(negedge powered);
    force u_wearable.power_on_q = '0;
    force u_wearable.u_decimate.sample_q = '0;
    @(posedge powered);
    release u_wearable.u_decimate.sample_q;
    release u_wearable.power_on_q;
  end

  // ---- A change of skip_to_tick sets the wearable's time, to save simulating a wait.
  int skip_to_tick = 0;

  initial forever begin
    @(skip_to_tick);
    force u_wearable.u_timer.time_q = skip_to_tick;
    @(negedge clk);
    release u_wearable.u_timer.time_q;
  end

  // The green LED's pin also selects a RAM that shares the flash's clock and data.
  always @(negedge flash_sclk) begin
    if (powered && !green_n) $fatal(1, "the green LED is lit during a transfer with the flash");
  end

  // ---- What no pin shows.
  logic tick, detecting;
  logic [31:0] ticks, results_q[2];
  logic output_q = 1'b0;
  logic [16*Axes-1:0] sample;

  assign tick      = u_wearable.tick;
  assign ticks     = u_wearable.ticks;
  assign detecting = u_wearable.detecting;
  assign sample    = u_wearable.sample;

  always_ff @(posedge clk) begin
    if (u_wearable.result_valid) begin
      results_q[output_q] <= u_wearable.result;
      output_q            <= !u_wearable.result_last;
    end
  end

  // ---- The cycles for which each part has been active.
  int all_cycles, core_cycles, sensor_bus_cycles, flash_cycles, buzzer_cycles, red_cycles, green_cycles;

  always_ff @(posedge clk) begin
    all_cycles        <= all_cycles + 1;
    core_cycles       <= core_cycles + int'(u_wearable.u_core.streams_busy);
    sensor_bus_cycles <= sensor_bus_cycles + int'(!sensor_cs_n);
    flash_cycles      <= flash_cycles + int'(flash_awake);
    buzzer_cycles     <= buzzer_cycles + int'(buzzer);
    red_cycles        <= red_cycles + int'(!red_n);
    green_cycles      <= green_cycles + int'(!green_n);
  end

  // ---- Each toggle copies a part of the flash to the file flash.bin, or from it.
  logic flash_to_file = 1'b0;
  logic file_to_flash = 1'b0;
  int file_address, file_bytes, file;

  initial forever begin
    @(flash_to_file);
    void'(u_flash.is_busy());
    file = $fopen("flash.bin", "wb");
    for (int n = 0; n < file_bytes; n++) $fwrite(file, "%c", u_flash.memory[file_address+n]);
    $fclose(file);
  end

  initial forever begin
    @(file_to_flash);
    file = $fopen("flash.bin", "rb");
    for (int n = 0; n < file_bytes; n++) u_flash.memory[file_address+n] = 8'($fgetc(file));
    $fclose(file);
  end

endmodule
