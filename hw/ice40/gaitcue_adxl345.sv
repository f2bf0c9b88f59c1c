// Sets up an ADXL345 for 1600 Hz, 16 g and 256 counts a g, then reads it whenever INT1 shows new
// data. SPI mode 3, at a quarter of the clock. The axes come one at a time with valid_o, x first.
// If the ID is wrong it asks again. A reset sets the sensor up afresh.
module gaitcue_adxl345 (
    input  logic               clk_i,
    input  logic               rst_ni,
    output logic               cs_no,
    output logic               sclk_o,
    output logic               mosi_o,
    input  logic               miso_i,
    input  logic               int1_i,
    output logic               valid_o,
    output logic signed [12:0] reading_o
);

  localparam logic [7:0] DeviceId = 8'hE5;
  localparam logic [2:0] AskId = 0, ReadData = 6;
  // The first two bytes of each transfer, the last entry first.
  localparam logic [ReadData:0][15:0] Commands = {
    16'hF200,  // read six bytes from DATAX0
    16'h2D08,  // POWER_CTL: measure
    16'h2E80,  // INT_ENABLE: data ready
    16'h2F00,  // INT_MAP: everything to INT1
    16'h2C0E,  // BW_RATE: 1600 Hz
    16'h310B,  // DATA_FORMAT: full resolution, 16 g
    16'h8000  // read DEVID
  };

  logic [2:0] command_q;
  // Four ticks a bit. Between transfers it times a pause, in which INT1 has time to fall.
  logic [7:0] tick_q;
  logic [15:0] incoming_q;
  logic [1:0] int1_q;
  logic [5:0] bit_index;
  logic ending;

  assign bit_index = tick_q[7:2];
  assign ending    = bit_index == (command_q == ReadData ? 56 : 16);
  // The low byte of an axis comes first.
  assign reading_o = {incoming_q[4:0], incoming_q[15:8]};

  always_ff @(posedge clk_i) begin
    int1_q  <= {int1_q[0], int1_i};
    tick_q  <= tick_q + 1'b1;
    sclk_o  <= cs_no || ending || tick_q[1];
    mosi_o  <= bit_index < 16 && Commands[command_q][~bit_index[3:0]];
    valid_o <= !cs_no && command_q == ReadData && tick_q[5:0] == 6'd31 && tick_q[7:6] != 0;
    if (!cs_no && tick_q[1:0] == 3) incoming_q <= {incoming_q[14:0], miso_i};

    if (cs_no && tick_q[6]) begin
      cs_no  <= command_q == ReadData && !int1_q[1];
      tick_q <= command_q == ReadData && !int1_q[1] ? tick_q : '0;
    end else if (!cs_no && ending) begin
      cs_no  <= 1'b1;
      tick_q <= '0;
      if (command_q != ReadData && (command_q != AskId || incoming_q[7:0] == DeviceId)) command_q <= command_q + 1'b1;
    end

    if (!rst_ni) begin
      {cs_no, sclk_o} <= '1;
      {command_q, tick_q, valid_o} <= '0;
    end
  end

endmodule
