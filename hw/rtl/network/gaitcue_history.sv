// The activations of this sample, and of the past samples that later taps will need.
// Every word of every layer has a ring buffer of its own, a power of two long, and these lie in the
// order in which a sample writes them. Samples from before the last reset read as zero, which is
// causal padding, so a reset never has to clear the memory.
//
// A fetch may come in the cycle after its word's write_i, or later. With `forward`, it must come
// exactly two cycles before that write_i. A lean core has no forwarding, and one port for the ring
// buffers, so it cannot fetch in the cycle of any write_i.
module gaitcue_history
  import gaitcue_pkg::*;
  import gaitcue_types_pkg::*;
  import gaitcue_words_pkg::*;
(
    // Clock.
    input  logic                   clk_i,
    // Synchronous reset, active low.
    input  logic                   rst_ni,
    // Writes the sample's next word.
    input  logic                   write_i,
    // That word is the first of its sample.
    input  logic                   write_first_i,
    // The length of its ring buffer, less one.
    input  logic [HistoryBits-1:0] write_mask_i,
    // The word.
    input  word_t                  write_data_i,
    // The next fetch belongs to the next sample.
    input  logic                   sample_done_i,
    // The word that a step needs.
    input  fetch_t                 fetch_i,
    // That word, HistoryReadLatency cycles later.
    output word_t                  tap_o,
    // Asks for the n-th word that this sample wrote, HistoryWriteLatency cycles or more after its write.
    input  logic [  CountBits-1:0] skip_addr_i,
    // That word, SkipReadLatency cycles later, for a skip connection.
    output word_t                  skip_o
);

  if (HistoryReadLatency != 3) begin : gen_check_read_latency
    $error("HistoryReadLatency must be 3: the address, the RAM and the output register.");
  end
  if (HistoryWriteLatency != 2) begin : gen_check_write_latency
    $error("HistoryWriteLatency must be 2: the address and the RAM.");
  end
  if (SkipReadLatency != 2) begin : gen_check_skip_latency
    $error("SkipReadLatency must be 2: the RAM and the output register.");
  end

  // The cycles from a fetch until the RAM gives its word.
  localparam int unsigned AtRamData = HistoryReadLatency - 1;

  // ---- Time, in samples since the reset. A sample's last writes come after its last fetch, so the
  // write side keeps a copy of its own.
  logic [HistoryBits-1:0] read_time_d, read_time_q;
  logic wrapped_d, wrapped_q;

  always_comb begin
    read_time_d = read_time_q;
    wrapped_d   = wrapped_q;
    if (sample_done_i) begin
      read_time_d = read_time_q + 1'b1;
      if (read_time_q == '1) wrapped_d = 1'b1;
    end
  end

  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      read_time_q <= '0;
      wrapped_q   <= 1'b0;
    end else begin
      read_time_q <= read_time_d;
      wrapped_q   <= wrapped_d;
    end
  end

  // ---- Writing.
  logic [HistoryBits-1:0] write_time_d, write_time_q;
  logic [HistoryBits-1:0] write_base, next_base_q, write_addr_q;
  logic [CountBits-1:0] word_count_d, word_count_q;
  logic write_q;
  word_t write_data_q;

  always_comb begin
    write_time_d = write_time_q;
    write_base   = next_base_q;
    word_count_d = word_count_q + 1'b1;
    if (write_first_i) begin
      write_time_d = read_time_q;
      write_base   = '0;
      word_count_d = '0;
    end
  end

  always_ff @(posedge clk_i) begin
    write_q      <= write_i;
    write_data_q <= write_data_i;
    if (write_i) begin
      write_time_q <= write_time_d;
      word_count_q <= word_count_d;
      write_addr_q <= write_base + (write_time_d & write_mask_i);
      next_base_q  <= write_base + write_mask_i + 1'b1;
    end
  end

  // ---- Reading.
  logic [HistoryBits-1:0] ring_offset, read_addr_q;
  logic [AtRamData:1] padding_q, forward_q;
  logic padding, forward;
  word_t ring_data, tap_d, tap_q;
  word_t skip_data, skip_q;

  assign ring_offset = (read_time_q - fetch_i.delay) & fetch_i.ring_mask;
  assign padding     = !wrapped_q && fetch_i.delay > read_time_q;
  assign forward     = Lean == 0 && fetch_i.forward;

  always_comb begin
    tap_d = ring_data;
    if (padding_q[AtRamData]) tap_d = '0;
    if (forward_q[AtRamData]) tap_d = write_data_i;
  end

  always_ff @(posedge clk_i) begin
    read_addr_q <= fetch_i.ring_base + ring_offset;
    padding_q   <= {padding_q[AtRamData-1:1], padding};
    forward_q   <= {forward_q[AtRamData-1:1], forward};
    tap_q       <= tap_d;
    skip_q      <= skip_data;
  end

  assign tap_o  = tap_q;
  assign skip_o = skip_q;

  // ---- The memories.
  if (Lean != 0) begin : gen_one_port
    gaitcue_single_port_ram #(
        .Width   ($bits(word_t)),
        .AddrBits(HistoryBits)
    ) u_rings (
        .clk_i,
        .write_i     (write_q),
        .addr_i      (write_q ? write_addr_q : read_addr_q),
        .write_data_i(write_data_q),
        .read_data_o (ring_data)
    );
  end else begin : gen_two_ports
    gaitcue_ram #(
        .Width   ($bits(word_t)),
        .AddrBits(HistoryBits)
    ) u_rings (
        .clk_i,
        .write_i     (write_q),
        .write_addr_i(write_addr_q),
        .write_data_i(write_data_q),
        .read_addr_i (read_addr_q),
        .read_data_o (ring_data)
    );
  end

  // A second copy of this sample's words, which gives skip connections a read port of their own.
  gaitcue_ram #(
      .Width   ($bits(word_t)),
      .AddrBits(CountBits)
  ) u_skip_buffer (
      .clk_i,
      .write_i     (write_q),
      .write_addr_i(word_count_q),
      .write_data_i(write_data_q),
      .read_addr_i (skip_addr_i),
      .read_data_o (skip_data)
  );

endmodule
