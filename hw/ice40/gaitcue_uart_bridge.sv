// The register bus over a UART, 8N1.
// A frame is one byte, {write, 0, word address}. A write is followed by four bytes of data, and a
// read is answered with four, the lowest first. After 2048 bit times of silence, half a frame is
// forgotten. The host must have a read's answer before it sends more.
// The frame 0x41 raises recording_o, and any other lowers it. It and 0x40 do nothing else.
module gaitcue_uart_bridge #(
    parameter int unsigned CyclesPerBit = 104
) (
    input  logic        clk_i,
    input  logic        rst_ni,
    input  logic        rx_i,
    output logic        tx_o,
    output logic        recording_o,
    output logic        request_o,
    output logic        write_o,
    output logic [ 5:0] addr_o,
    output logic [31:0] write_data_o,
    input  logic        ack_i,
    input  logic [31:0] read_data_i
);

  localparam int unsigned TimerBits = $clog2(CyclesPerBit);

  logic [1:0] rx_q;
  logic [TimerBits-1:0] rx_timer_q, tx_timer_q;
  logic [3:0] rx_bit_q, tx_bit_q;
  logic [2:0] awaited_q, tx_bytes_q;
  logic [11:0] silence_q;
  logic [7:0] byte_q;
  logic rx_middle, tx_tick, arrived;

  assign rx_middle = rx_bit_q != 0 && rx_timer_q == 0;
  assign tx_tick   = tx_timer_q == 0;
  assign arrived   = rx_middle && rx_bit_q == 1 && rx_q[1];

  // rx_bit_q counts down from the start bit, 10, to the stop bit, 1.
  always_ff @(posedge clk_i) begin : receive
    rx_q       <= {rx_q[0], rx_i};
    rx_timer_q <= rx_middle ? TimerBits'(CyclesPerBit - 1) : rx_timer_q - 1'b1;
    if (rx_bit_q == 0 && !rx_q[1]) begin
      rx_bit_q   <= 10;
      rx_timer_q <= TimerBits'(CyclesPerBit / 2);
    end else if (rx_middle) begin
      rx_bit_q <= rx_bit_q == 10 && rx_q[1] ? '0 : rx_bit_q - 1'b1;
      byte_q   <= {rx_q[1], byte_q[7:1]};
    end
    if (!rst_ni) {rx_q, rx_bit_q} <= {2'b11, 4'b0};
  end

  // write_data_o also holds the answer to a read, and shifts it out.
  always_ff @(posedge clk_i) begin : frame_and_send
    request_o  <= arrived && (awaited_q == 1 || awaited_q == 0 && byte_q[7:6] == 0);
    tx_timer_q <= tx_tick ? TimerBits'(CyclesPerBit - 1) : tx_timer_q - 1'b1;
    silence_q  <= arrived ? '0 : silence_q + 12'(tx_tick);

    if (arrived && awaited_q == 0) begin
      {write_o, addr_o} <= {byte_q[7], byte_q[5:0]};
      awaited_q         <= byte_q[7] ? 3'd4 : 3'd0;
      recording_o       <= byte_q == 8'h41;
    end else if (arrived) begin
      write_data_o <= {byte_q, write_data_o[31:8]};
      awaited_q    <= awaited_q - 1'b1;
    end else if (silence_q[11]) begin
      awaited_q <= '0;
    end

    if (ack_i && !write_o) begin
      write_data_o <= read_data_i;
      tx_bytes_q   <= 4;
      tx_bit_q     <= '0;
    end else if (tx_tick && tx_bytes_q != 0) begin
      tx_o     <= tx_bit_q == 9 || tx_bit_q != 0 && write_data_o[5'(tx_bit_q[2:0] - 1'b1) % 8];
      tx_bit_q <= tx_bit_q == 9 ? '0 : tx_bit_q + 1'b1;
      if (tx_bit_q == 9) begin
        write_data_o <= {byte_q, write_data_o[31:8]};
        tx_bytes_q   <= tx_bytes_q - 1'b1;
      end
    end

    if (!rst_ni) begin
      {recording_o, request_o, awaited_q, tx_bytes_q} <= '0;
      tx_o <= 1'b1;
    end
  end

endmodule
