// An SPI master for the sensor, in mode 3 and at a quarter of the clock. It sends the commands that
// set the sensor up, and then reads every axis whenever the interrupt shows new data.
// If the sensor's ID is wrong it asks again. A reset sets the sensor up afresh.
module gaitcue_sensor
  import gaitcue_wearable_pkg::*;
(
    // Clock. At most 20 MHz, since the ADXL345 takes 5 MHz.
    input  logic               clk_i,
    // Synchronous reset, active low.
    input  logic               rst_ni,
    // SPI chip select, active low.
    output logic               cs_no,
    // SPI clock, which idles high.
    output logic               sclk_o,
    // SPI data to the sensor. It idles high, where a breakout board's pull-up draws nothing.
    output logic               mosi_o,
    // SPI data from the sensor.
    input  logic               miso_i,
    // The sensor's data-ready interrupt, which is asynchronous and active low.
    input  logic               data_ready_ni,
    // reading_o is valid. The axes come one at a time, in the sensor's order.
    output logic               valid_o,
    // One axis, in counts.
    output logic signed [15:0] reading_o
);

  if (SensorCommandCount > 8) begin : gen_check_command_count
    $error("SensorCommandCount must be at most 8.");
  end
  if (Axes > 7) begin : gen_check_axes
    $error("Axes must be at most 7, so that a transfer's bits can be counted.");
  end

  localparam logic [2:0] ReadId = 0;
  localparam logic [2:0] ReadData = 3'(SensorCommandCount - 1);
  localparam logic [6:0] ReadDataBits = 7'(8 + 16 * Axes);

  logic [2:0] command_d, command_q;
  // Four ticks make a bit. Between transfers it times a pause, in which the interrupt has time to end.
  logic [8:0] tick_d, tick_q;
  logic cs_n_d, cs_n_q;
  logic sclk_q, mosi_q, valid_q;
  logic [15:0] received_q;
  logic [1:0] data_ready_n_q;
  logic [6:0] bit_index;
  logic reading_data, transfer_done, pause_done, waiting_for_data, wrong_id, axis_done;

  assign bit_index        = tick_q[8:2];
  assign reading_data     = command_q == ReadData;
  assign transfer_done    = bit_index == (reading_data ? ReadDataBits : 16);
  assign pause_done       = tick_q[6];
  assign waiting_for_data = reading_data && data_ready_n_q[1];
  assign wrong_id         = command_q == ReadId && received_q[7:0] != SensorId;
  // After the command byte, the axes end with bits 23, 39, 55 and so on.
  assign axis_done        = tick_q[5:0] == 6'd31 && tick_q[8:6] != 0;

  always_comb begin
    command_d = command_q;
    tick_d    = tick_q + 1'b1;
    cs_n_d    = cs_n_q;
    if (cs_n_q && pause_done) begin
      if (waiting_for_data) begin
        tick_d = tick_q;
      end else begin
        cs_n_d = 1'b0;
        tick_d = '0;
      end
    end else if (!cs_n_q && transfer_done) begin
      cs_n_d = 1'b1;
      tick_d = '0;
      if (!reading_data && !wrong_id) command_d = command_q + 1'b1;
    end
  end

  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      command_q <= ReadId;
      tick_q    <= '0;
      cs_n_q    <= 1'b1;
      sclk_q    <= 1'b1;
      valid_q   <= 1'b0;
    end else begin
      command_q <= command_d;
      tick_q    <= tick_d;
      cs_n_q    <= cs_n_d;
      sclk_q    <= cs_n_q || transfer_done || tick_q[1];
      valid_q   <= !cs_n_q && reading_data && axis_done;
    end
  end

  always_ff @(posedge clk_i) begin
    data_ready_n_q <= {data_ready_n_q[0], data_ready_ni};
    // The highest bit goes first.
    mosi_q         <= cs_n_q || bit_index >= 16 || SensorCommands[command_q][~bit_index[3:0]];
    if (!cs_n_q && tick_q[1:0] == 3) received_q <= {received_q[14:0], miso_i};
  end

  assign cs_no     = cs_n_q;
  assign sclk_o    = sclk_q;
  assign mosi_o    = mosi_q;
  assign valid_o   = valid_q;
  // The low byte of an axis comes first.
  assign reading_o = {received_q[7:0], received_q[15:8]};

endmodule
