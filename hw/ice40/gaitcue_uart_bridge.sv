// The register bus and the flash over a UART, 8N1. A command is one byte:
//
//   00aaaaaa  reads the word at address a. The answer is four bytes, the lowest first. Until it has
//             been sent, the host may send only 0x40.
//   10aaaaaa  writes the four bytes that follow, the lowest first, to the word at address a.
//   11nnnnnn  selects the flash, and passes the n + 1 bytes that follow to it, bit by bit as they
//             come. Each is answered with the flash's own. Any other command deselects it.
//   0x40      does nothing.
//   0x41      raises recording_o, which any other command lowers.
//   0x42      borrows the flash from the wearable, which the host must do before it selects it.
//   0x43      gives the flash back.
//
// After 2048 bit times of silence an unfinished command is forgotten, and after 2.3 s at 115200 baud
// the flash is taken back.
module gaitcue_uart_bridge #(
    // The clock's frequency over the baud rate. At least 32, for the flash's clock to fall and rise in a bit.
    parameter int unsigned CyclesPerBit = 104
) (
    // Clock.
    input  logic        clk_i,
    // Synchronous reset, active low.
    input  logic        rst_ni,
    // The line from the host, which is asynchronous and idles high.
    input  logic        rx_i,
    // The line to the host, which idles high.
    output logic        tx_o,
    // The host has asked for every sample.
    output logic        recording_o,
    // Starts an access on the register bus. It lasts one cycle.
    output logic        request_o,
    // The access is a write. This and the next two hold until ack_i.
    output logic        write_o,
    // The word address.
    output logic [ 5:0] addr_o,
    // The data to write.
    output logic [31:0] write_data_o,
    // Ends the access.
    input  logic        ack_i,
    // The data that was read, valid with ack_i.
    input  logic [31:0] read_data_i,
    // The host has borrowed the flash.
    output logic        borrowed_o,
    // The flash's chip select. This and the next two are high unless the host has selected it.
    output logic        flash_cs_no,
    // The flash's clock.
    output logic        flash_sclk_o,
    // Data to the flash.
    output logic        flash_mosi_o,
    // Data from the flash.
    input  logic        flash_miso_i
);

  if (CyclesPerBit < 32) begin : gen_check_cycles_per_bit
    $error("CyclesPerBit must be at least 32.");
  end

  localparam int unsigned TimerBits = $clog2(CyclesPerBit);
  localparam logic [TimerBits-1:0] WholeBit = TimerBits'(CyclesPerBit - 1);
  localparam logic [TimerBits-1:0] HalfBit = TimerBits'(CyclesPerBit / 2);
  localparam logic [7:0] StartRecording = 8'h41;
  localparam logic [7:0] BorrowFlash = 8'h42;
  localparam logic [7:0] ReturnFlash = 8'h43;
  // A command's two highest bits.
  localparam logic [1:0] Read = 2'b00;
  localparam logic [1:0] Write = 2'b10;
  localparam logic [1:0] Transfer = 2'b11;

  // ---- The receiver. rx_bit_q counts down from the start bit to the stop bit.
  localparam logic [3:0] RxStartBit = 10;
  localparam logic [3:0] RxStopBit = 1;
  localparam logic [3:0] RxIdle = 0;

  logic [1:0] rx_sync_q;
  logic [TimerBits-1:0] rx_timer_d, rx_timer_q;
  logic [3:0] rx_bit_d, rx_bit_q;
  logic [7:0] rx_byte_d, rx_byte_q;
  logic rx, mid_bit, byte_valid;

  assign rx         = rx_sync_q[1];
  assign mid_bit    = rx_bit_q != RxIdle && rx_timer_q == 0;
  assign byte_valid = mid_bit && rx_bit_q == RxStopBit && rx;

  always_comb begin
    rx_timer_d = rx_timer_q - 1'b1;
    rx_bit_d   = rx_bit_q;
    rx_byte_d  = rx_byte_q;
    if (rx_bit_q == RxIdle && !rx) begin
      rx_timer_d = HalfBit;
      rx_bit_d   = RxStartBit;
    end else if (mid_bit) begin
      rx_timer_d = WholeBit;
      rx_bit_d   = rx_bit_q - 1'b1;
      rx_byte_d  = {rx, rx_byte_q[7:1]};
      // A start bit that has ended by its middle was a glitch.
      if (rx_bit_q == RxStartBit && rx) rx_bit_d = RxIdle;
    end
  end

  // ---- The transmitter's baud rate, which also times the silence on the receiver's line.
  logic [TimerBits-1:0] tx_timer_d, tx_timer_q;
  logic [18:0] silence_d, silence_q;
  logic tx_tick, timed_out, host_gone;

  assign tx_tick    = tx_timer_q == 0;
  assign tx_timer_d = tx_tick ? WholeBit : tx_timer_q - 1'b1;
  assign silence_d  = byte_valid ? '0 : silence_q + 19'(tx_tick);
  assign timed_out  = silence_q[11];
  assign host_gone  = silence_q[18];

  // ---- Commands. rx_left_q counts the bytes of data that a write or a transfer still needs.
  logic [6:0] rx_left_d, rx_left_q;
  logic [5:0] addr_d, addr_q;
  logic write_d, write_q;
  logic request_d, request_q;
  logic recording_d, recording_q;
  logic borrowed_d, borrowed_q;
  logic transfer_d, transfer_q;
  logic [1:0] kind;
  logic command_valid, data_valid;

  assign kind          = rx_byte_q[7:6];
  assign command_valid = byte_valid && rx_left_q == 0;
  assign data_valid    = byte_valid && rx_left_q != 0;

  always_comb begin
    rx_left_d   = rx_left_q;
    addr_d      = addr_q;
    write_d     = write_q;
    recording_d = recording_q;
    borrowed_d  = borrowed_q && !host_gone;
    transfer_d  = transfer_q;
    request_d   = 1'b0;
    if (command_valid) begin
      addr_d      = rx_byte_q[5:0];
      request_d   = kind == Read;
      write_d     = kind == Write;
      transfer_d  = kind == Transfer;
      recording_d = rx_byte_q == StartRecording;
      if (kind == Write) rx_left_d = 4;
      if (kind == Transfer) rx_left_d = 7'(rx_byte_q[5:0]) + 1'b1;
      if (rx_byte_q == BorrowFlash) borrowed_d = 1'b1;
      if (rx_byte_q == ReturnFlash) borrowed_d = 1'b0;
    end else if (data_valid) begin
      rx_left_d = rx_left_q - 1'b1;
      request_d = write_q && rx_left_q == 1;
    end else if (timed_out) begin
      rx_left_d = '0;
    end
  end

  // ---- The flash. Its clock is low for the eight cycles before the middle of each data bit.
  logic selected, passing, is_data_bit;
  logic flash_cs_n_q, flash_sclk_q, flash_mosi_q;

  assign selected    = borrowed_q && transfer_q;
  assign passing     = selected && rx_left_q != 0;
  assign is_data_bit = rx_bit_q > RxStopBit && rx_bit_q < RxStartBit;

  always_ff @(posedge clk_i) begin
    flash_cs_n_q <= !(rst_ni && selected);
    flash_sclk_q <= !(rst_ni && passing && is_data_bit && rx_timer_q < 8);
    flash_mosi_q <= !passing || rx;
  end

  // ---- The transmitter. One shift register gathers a write's data, and sends a read's answer.
  localparam logic [3:0] TxStartBit = 0;
  localparam logic [3:0] TxStopBit = 9;

  logic [31:0] data_d, data_q, data_shifted;
  logic [7:0] tx_byte;
  logic [2:0] tx_left_d, tx_left_q;
  logic [3:0] tx_bit_d, tx_bit_q;
  logic tx_d, tx_q;

  assign data_shifted = {rx_byte_q, data_q[31:8]};
  assign tx_byte      = data_q[7:0];

  always_comb begin
    data_d    = data_q;
    tx_left_d = tx_left_q;
    tx_bit_d  = tx_bit_q;
    tx_d      = tx_q;
    if (data_valid) data_d = data_shifted;

    if (ack_i && !write_q) begin
      data_d    = read_data_i;
      tx_left_d = 3'd4;
      tx_bit_d  = TxStartBit;
    end else if (tx_tick && tx_left_q != 0) begin
      tx_bit_d = tx_bit_q + 1'b1;
      if (tx_bit_q == TxStartBit) begin
        tx_d = 1'b0;
      end else if (tx_bit_q == TxStopBit) begin
        tx_d      = 1'b1;
        tx_bit_d  = TxStartBit;
        tx_left_d = tx_left_q - 1'b1;
        data_d    = data_shifted;
      end else begin
        tx_d = tx_byte[3'(tx_bit_q-1'b1)];
      end
    end
    // The answer to a transfer's byte takes its start bit, its stop bit and its timing from that byte.
    if (passing && mid_bit) tx_d = is_data_bit ? flash_miso_i : rx;
  end

  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      rx_sync_q   <= '1;
      rx_bit_q    <= RxIdle;
      rx_left_q   <= '0;
      request_q   <= 1'b0;
      recording_q <= 1'b0;
      borrowed_q  <= 1'b0;
      transfer_q  <= 1'b0;
      tx_left_q   <= '0;
      tx_q        <= 1'b1;
    end else begin
      rx_sync_q   <= {rx_sync_q[0], rx_i};
      rx_bit_q    <= rx_bit_d;
      rx_left_q   <= rx_left_d;
      request_q   <= request_d;
      recording_q <= recording_d;
      borrowed_q  <= borrowed_d;
      transfer_q  <= transfer_d;
      tx_left_q   <= tx_left_d;
      tx_q        <= tx_d;
    end
  end

  always_ff @(posedge clk_i) begin
    rx_timer_q <= rx_timer_d;
    rx_byte_q  <= rx_byte_d;
    tx_timer_q <= tx_timer_d;
    silence_q  <= silence_d;
    addr_q     <= addr_d;
    write_q    <= write_d;
    data_q     <= data_d;
    tx_bit_q   <= tx_bit_d;
  end

  assign tx_o         = tx_q;
  assign recording_o  = recording_q;
  assign request_o    = request_q;
  assign write_o      = write_q;
  assign addr_o       = addr_q;
  assign write_data_o = data_q;
  assign borrowed_o   = borrowed_q;
  assign flash_cs_no  = flash_cs_n_q;
  assign flash_sclk_o = flash_sclk_q;
  assign flash_mosi_o = flash_mosi_q;

endmodule
