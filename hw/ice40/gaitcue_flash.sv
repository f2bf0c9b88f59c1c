// An SPI master for the flash, in mode 3 and at half the clock. It sends one command, and with
// FlashRead or FlashProgram an address, a record and the record's CRC-16/IBM-3740. Every transfer
// follows a pause of 64 cycles, which is longer than the flash takes to wake or to fall asleep.
module gaitcue_flash
  import gaitcue_wearable_pkg::*;
(
    // Clock. At most 20 MHz, for the pause to last 3 us.
    input  logic           clk_i,
    // Synchronous reset, active low.
    input  logic           rst_ni,
    // Transfers follow one another while this is high. One that has begun is finished.
    input  logic           enable_i,
    // The command. This and the next must hold from start_o to done_o.
    input  flash_command_e command_i,
    // Its address.
    input  logic [23:0]    addr_i,
    // The record to program, which is taken with start_o.
    input  record_t        record_i,
    // A transfer begins.
    output logic           start_o,
    // It has ended. The next four hold until the next start_o.
    output logic           done_o,
    // The record that was read.
    output record_t        record_o,
    // Its CRC is right.
    output logic           intact_o,
    // All its bits are erased.
    output logic           blank_o,
    // The last bit that was received. After FlashReadStatus it shows that the flash is busy.
    output logic           last_bit_o,
    // SPI chip select, active low.
    output logic           cs_no,
    // SPI clock. It idles high, where its pull-up draws nothing.
    output logic           sclk_o,
    // SPI data to the flash, which idles high too.
    output logic           mosi_o,
    // SPI data from the flash.
    input  logic           miso_i
);

  localparam logic [15:0] Polynomial = 16'h1021;
  // The bit at which each part of a transfer begins, and the one after its last.
  localparam int unsigned RecordStart = 32;
  localparam int unsigned CrcStart = RecordStart + $bits(record_t);
  localparam int unsigned RecordEnd = CrcStart + 16;

  // ---- Two ticks make a bit. Between transfers they time the pause.
  logic [7:0] tick_d, tick_q;
  logic [6:0] bit_index, length;
  logic cs_n_d, cs_n_q;
  logic sclk_q, mosi_q, done_q;
  logic finished, shifting, rising;

  always_comb begin
    case (command_i)
      FlashRead, FlashProgram: length = 7'(RecordEnd);
      FlashReadStatus:         length = 16;
      default:                 length = 8;
    endcase
  end

  assign bit_index = tick_q[7:1];
  assign start_o   = cs_n_q && enable_i && tick_q[6];
  assign finished  = !cs_n_q && bit_index == length;
  assign shifting  = !cs_n_q && !finished;
  assign rising    = shifting && tick_q[0];

  always_comb begin
    tick_d = tick_q + 1'b1;
    cs_n_d = cs_n_q;
    if (start_o) cs_n_d = 1'b0;
    if (finished) cs_n_d = 1'b1;
    if (start_o || finished || (cs_n_q && !enable_i)) tick_d = '0;
  end

  // ---- The bits, of which the highest goes first. The CRC shifts itself out, since a bit that
  // equals its highest feeds nothing back.
  logic [31:0] header;
  logic [$bits(record_t)-1:0] record_q;
  logic [15:0] crc_d, crc_q;
  logic blank_q, last_bit_q;
  logic in_header, in_crc, sent_bit, record_bit;

  assign header     = {command_i, addr_i};
  assign in_header  = 32'(bit_index) < RecordStart;
  assign in_crc     = 32'(bit_index) >= CrcStart;
  assign record_bit = command_i == FlashProgram ? mosi_q : miso_i;

  always_comb begin
    sent_bit = record_q[$bits(record_t)-1];
    if (in_header) sent_bit = header[~bit_index[4:0]];
    if (in_crc) sent_bit = crc_q[15];

    crc_d = crc_q << 1;
    if (crc_q[15] != record_bit) crc_d = crc_d ^ Polynomial;
  end

  always_ff @(posedge clk_i) begin
    if (start_o) begin
      record_q <= record_i;
      crc_q    <= '1;
      blank_q  <= 1'b1;
    end else if (rising && !in_header) begin
      if (!in_crc) record_q <= {record_q[$bits(record_t)-2:0], miso_i};
      crc_q   <= crc_d;
      blank_q <= blank_q && miso_i;
    end
    if (rising) last_bit_q <= miso_i;
  end

  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      tick_q <= '0;
      cs_n_q <= 1'b1;
      sclk_q <= 1'b1;
      mosi_q <= 1'b1;
      done_q <= 1'b0;
    end else begin
      tick_q <= tick_d;
      cs_n_q <= cs_n_d;
      sclk_q <= !shifting || rising;
      mosi_q <= !shifting || sent_bit;
      done_q <= finished;
    end
  end

  assign done_o     = done_q;
  assign record_o   = record_q;
  assign intact_o   = crc_q == 0;
  assign blank_o    = blank_q;
  assign last_bit_o = last_bit_q;
  assign cs_no      = cs_n_q;
  assign sclk_o     = sclk_q;
  assign mosi_o     = mosi_q;

endmodule
