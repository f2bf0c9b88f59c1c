// Sends each sample and its result over a UART, 8N1, while enable_i is high. A frame is 12 bytes, and
// each field has its lowest first: 0xA5; the sample's number (2), from 0 at each start of the core;
// the three axes in mg (2 each); {cue, freeze, the 9-bit score} (2); and a CRC-8/MAXIM of the rest.
// sample_i and result_i must hold for 120 bit times after valid_i. A frame that has begun is finished.
module gaitcue_recorder #(
    parameter int unsigned CyclesPerBit = 104
) (
    input  logic        clk_i,
    input  logic        rst_ni,
    input  logic        enable_i,
    input  logic        running_i,  // the core has not been stopped
    input  logic        valid_i,
    input  logic [47:0] sample_i,
    input  logic [10:0] result_i,
    output logic        tx_o
);

  localparam int unsigned TimerBits = $clog2(CyclesPerBit);
  localparam logic [3:0] CheckByte = 11, StopBit = 9;

  logic [TimerBits-1:0] timer_q;
  logic [15:0] number_q;
  logic [15:0][7:0] bytes;
  logic [7:0] crc_q;
  logic [3:0] byte_q, bit_q;
  logic fresh_q, sending_q, tick, data;

  assign bytes = 128'({5'b0, result_i, sample_i, number_q, 8'hA5});
  assign tick  = timer_q == 0;
  // Bit 0 is the start bit. The CRC shifts itself out, since a bit that equals its lowest feeds nothing back.
  assign data  = byte_q == CheckByte ? crc_q[0] : bytes[byte_q][3'(bit_q-1'b1)];

  always_ff @(posedge clk_i) begin
    timer_q <= tick ? TimerBits'(CyclesPerBit - 1) : timer_q - 1'b1;
    fresh_q <= !running_i || fresh_q && !valid_i;
    if (valid_i) number_q <= fresh_q ? '0 : number_q + 1'b1;

    if (!sending_q) begin
      sending_q              <= valid_i && enable_i;
      {byte_q, bit_q, crc_q} <= '0;
    end else if (tick) begin
      tx_o  <= bit_q == StopBit || bit_q != 0 && data;
      bit_q <= bit_q == StopBit ? '0 : bit_q + 1'b1;
      if (bit_q == StopBit) begin
        byte_q    <= byte_q + 1'b1;
        sending_q <= byte_q != CheckByte;
      end else if (bit_q != 0) begin
        crc_q <= crc_q >> 1 ^ (crc_q[0] ^ data ? 8'h8C : '0);
      end
    end

    if (!rst_ni) {sending_q, tx_o} <= 2'b01;
  end

endmodule
