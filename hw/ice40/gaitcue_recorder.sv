// Sends each sample and its result over a UART, 8N1. Each field of a frame has its lowest byte first:
//
//   1 byte         0xA5, or 0xA6 with a gyroscope
//   2 bytes        the sample's number, from 0 at each start of the core
//   6 or 12 bytes  the accelerometer's three axes, and then any gyroscope's
//   2 bytes        {cue, freeze, the 9-bit score}
//   1 byte         a CRC-8/MAXIM of the rest
module gaitcue_recorder #(
    // The clock's frequency over the baud rate. At least 2.
    parameter int unsigned CyclesPerBit = 104,
    // The channels in a sample: 3 or 6.
    parameter int unsigned Channels     = 3
) (
    // Clock.
    input  logic                   clk_i,
    // Synchronous reset, active low.
    input  logic                   rst_ni,
    // Frames are sent. One that has begun is finished even if this falls.
    input  logic                   enable_i,
    // The core is running. After it has stopped, the samples are numbered from 0 again.
    input  logic                   running_i,
    // There is a new result. The next two must hold from the next cycle until its frame has been sent.
    input  logic                   valid_i,
    // The channels, with the first lowest.
    input  logic [16*Channels-1:0] sample_i,
    // {cue, freeze, score}.
    input  logic [           10:0] result_i,
    // The UART's line, which idles high.
    output logic                   tx_o
);

  if (CyclesPerBit < 2) begin : gen_check_cycles_per_bit
    $error("CyclesPerBit must be at least 2.");
  end
  if (Channels != 3 && Channels != 6) begin : gen_check_channels
    $error("Channels must be 3 or 6.");
  end

  localparam int unsigned TimerBits = $clog2(CyclesPerBit);
  localparam logic [7:0] SyncByte = Channels == 3 ? 8'hA5 : 8'hA6;
  // CRC-8/MAXIM's polynomial, reflected.
  localparam logic [7:0] Polynomial = 8'h8C;
  localparam int unsigned CrcByte = 5 + 2 * Channels;
  localparam int unsigned IndexBits = $clog2(CrcByte + 1);
  localparam logic [3:0] StartBit = 0;
  localparam logic [3:0] StopBit = 9;

  // ---- The baud rate.
  logic [TimerBits-1:0] timer_d, timer_q;
  logic tick;

  assign tick    = timer_q == 0;
  assign timer_d = tick ? TimerBits'(CyclesPerBit - 1) : timer_q - 1'b1;

  // ---- The sample's number.
  logic [15:0] number_d, number_q;
  logic restarted_d, restarted_q;

  always_comb begin
    number_d    = number_q;
    restarted_d = restarted_q;
    if (valid_i) begin
      number_d    = restarted_q ? '0 : number_q + 1'b1;
      restarted_d = 1'b0;
    end
    if (!running_i) restarted_d = 1'b1;
  end

  // ---- The transmitter.
  logic [2**IndexBits-1:0][7:0] frame;
  logic [IndexBits-1:0] byte_index_d, byte_index_q;
  logic [3:0] bit_index_d, bit_index_q;
  logic [7:0] crc_d, crc_q;
  logic sending_d, sending_q;
  logic tx_d, tx_q;
  logic frame_bit, data_bit;

  assign frame     = $bits(frame)'({5'b0, result_i, sample_i, number_q, SyncByte});
  assign frame_bit = frame[byte_index_q][3'(bit_index_q-1'b1)];
  // The CRC shifts itself out, since a bit that equals its lowest feeds nothing back.
  assign data_bit  = 32'(byte_index_q) == CrcByte ? crc_q[0] : frame_bit;

  always_comb begin
    sending_d    = sending_q;
    byte_index_d = byte_index_q;
    bit_index_d  = bit_index_q;
    crc_d        = crc_q;
    tx_d         = tx_q;
    if (!sending_q) begin
      sending_d    = valid_i && enable_i;
      byte_index_d = '0;
      bit_index_d  = StartBit;
      crc_d        = '0;
    end else if (tick) begin
      bit_index_d = bit_index_q + 1'b1;
      if (bit_index_q == StartBit) begin
        tx_d = 1'b0;
      end else if (bit_index_q == StopBit) begin
        tx_d         = 1'b1;
        bit_index_d  = StartBit;
        byte_index_d = byte_index_q + 1'b1;
        sending_d    = 32'(byte_index_q) != CrcByte;
      end else begin
        tx_d  = data_bit;
        crc_d = crc_q >> 1;
        if (crc_q[0] != data_bit) crc_d = crc_d ^ Polynomial;
      end
    end
  end

  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      sending_q <= 1'b0;
      tx_q      <= 1'b1;
    end else begin
      sending_q <= sending_d;
      tx_q      <= tx_d;
    end
  end

  always_ff @(posedge clk_i) begin
    timer_q      <= timer_d;
    number_q     <= number_d;
    restarted_q  <= restarted_d;
    byte_index_q <= byte_index_d;
    bit_index_q  <= bit_index_d;
    crc_q        <= crc_d;
  end

  assign tx_o = tx_q;

endmodule
