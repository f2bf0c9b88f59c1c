// The activations of this sample and of the past ones that later taps will need.
// Every word of every layer has a ring of its own, a power of two long, and the rings lie in the
// order in which a sample writes them. Samples from before the last reset read as zero, which is
// causal padding, so a reset never has to clear the memory.
// Both read ports have two cycles of latency.
module gaitcue_history
  import gaitcue_pkg::*;
  import gaitcue_types_pkg::*;
(
    input  logic                   clk_i,
    input  logic                   rst_ni,
    input  logic                   sample_done_i,
    input  logic                   write_i,
    input  logic [HistoryBits-1:0] write_mask_i,
    input  word_t                  write_data_i,
    // How many words this sample has written.
    output logic [  CountBits-1:0] written_o,
    // The rings cannot be read in the next cycle.
    output logic                   hold_o,
    // A word as it was delay_i samples ago.
    input  logic [HistoryBits-1:0] ring_base_i,
    input  logic [HistoryBits-1:0] ring_mask_i,
    input  logic [HistoryBits-1:0] delay_i,
    output word_t                  tap_o,
    // The n-th word that this sample wrote, for skip connections.
    input  logic [  CountBits-1:0] skip_addr_i,
    output word_t                  skip_o
);

  logic [HistoryBits-1:0] now_q, write_base_q;
  logic wrapped_q, before_reset_q;
  logic [HistoryBits-1:0] write_addr, read_addr;
  word_t tap, skip;

  assign write_addr = write_base_q + (now_q & write_mask_i);
  assign read_addr  = ring_base_i + ((now_q - delay_i) & ring_mask_i);
  assign hold_o     = SinglePortHistory != 0 && write_i;

  if (SinglePortHistory != 0) begin : gen_single_port
    gaitcue_single_port_ram #(
        .Width   ($bits(word_t)),
        .AddrBits(HistoryBits)
    ) u_rings (
        .clk_i,
        .write_i,
        .write_addr_i(write_addr),
        .write_data_i,
        .read_addr_i (read_addr),
        .read_data_o (tap)
    );
  end else begin : gen_two_ports
    gaitcue_ram #(
        .Width   ($bits(word_t)),
        .AddrBits(HistoryBits)
    ) u_rings (
        .clk_i,
        .write_i,
        .write_addr_i(write_addr),
        .write_data_i,
        .read_addr_i (read_addr),
        .read_data_o (tap)
    );
  end

  gaitcue_ram #(
      .Width   ($bits(word_t)),
      .AddrBits(CountBits)
  ) u_present (
      .clk_i,
      .write_i,
      .write_addr_i(written_o),
      .write_data_i,
      .read_addr_i (skip_addr_i),
      .read_data_o (skip)
  );

  always_ff @(posedge clk_i) begin
    before_reset_q <= !wrapped_q && delay_i > now_q;
    tap_o          <= before_reset_q ? '0 : tap;
    skip_o         <= skip;

    if (!rst_ni || sample_done_i) begin
      written_o    <= '0;
      write_base_q <= '0;
    end else if (write_i) begin
      written_o    <= written_o + 1'b1;
      write_base_q <= write_base_q + write_mask_i + 1'b1;
    end

    if (!rst_ni) begin
      now_q     <= '0;
      wrapped_q <= 1'b0;
    end else if (sample_done_i) begin
      now_q     <= now_q + 1'b1;
      wrapped_q <= wrapped_q || &now_q;
    end
  end

endmodule
