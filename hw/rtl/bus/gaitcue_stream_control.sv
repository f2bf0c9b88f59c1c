// The handshakes of the two streams, and the queue of results between them. A sample is taken only
// if the queue has a free slot for its result, so the datapath never has to stall.
module gaitcue_stream_control #(
    // The depth of the queue, and so the most samples that are in the core at once. A power of two.
    parameter int unsigned Slots        = 2,
    // log2 of the most transfers that one result takes. 0 to TransferBits.
    parameter int unsigned OutputBits   = 0,
    // Width of a transfer's number.
    parameter int unsigned TransferBits = 4,
    // Width of one transfer's data. At least 1.
    parameter int unsigned DataBits     = 12,
    // The cycles from finish_i to out_valid_o that the caller counts on. It must be 1.
    parameter int unsigned Latency      = 1
) (
    // Clock.
    input  logic                                   clk_i,
    // Synchronous reset, active low.
    input  logic                                   rst_ni,
    // The datapath can take a sample in the next cycle, given start_o in this one.
    input  logic                                   next_ready_i,
    /* verilator lint_off UNUSEDSIGNAL */
    // The transfers in a result, less one. It is below 2 ** OutputBits.
    input  logic [ TransferBits-1:0]               last_output_i,
    /* verilator lint_on UNUSEDSIGNAL */
    // The input stream's TVALID.
    input  logic                                   in_valid_i,
    // The input stream's TLAST.
    input  logic                                   in_last_i,
    // The input stream's TREADY, straight from a register.
    output logic                                   in_ready_o,
    // A sample is taken in this cycle.
    output logic                                   start_o,
    // The oldest unfinished sample has its result.
    input  logic                                   finish_i,
    // That result: the data of each of its transfers.
    input  logic [2**OutputBits-1:0][DataBits-1:0] result_i,
    // The output stream's TVALID, straight from a register.
    output logic                                   out_valid_o,
    // The output stream's TLAST, which is the sample's, on the last transfer of its result.
    output logic                                   out_last_o,
    // The output stream's TDATA.
    output logic [     DataBits-1:0]               out_data_o,
    // The output stream's TREADY.
    input  logic                                   out_ready_i,
    // A sample has been taken whose result has not yet left.
    output logic                                   busy_o,
    // The cycles from a sample in to its result out, for the last that started with no other in progress.
    output logic [             23:0]               latency_o
);

  if (Slots != 2 ** $clog2(Slots)) begin : gen_check_slots
    $error("Slots must be a power of two.");
  end
  if (OutputBits > TransferBits) begin : gen_check_output_bits
    $error("OutputBits must not exceed the width of the `last_output` register.");
  end
  if (DataBits < 1) begin : gen_check_data_bits
    $error("DataBits must be at least 1.");
  end
  if (Latency != 1) begin : gen_check_latency
    $error("Latency must be 1: the queue's register.");
  end

  localparam int unsigned PointerBits = $clog2(Slots) + 1;
  localparam int unsigned TransferCountBits = OutputBits > 0 ? OutputBits : 1;
  localparam int unsigned SlotBits = Slots > 1 ? $clog2(Slots) : 1;

  // ---- The queue's pointers. Each counts samples modulo twice the slots, so that full differs from empty.
  logic [PointerBits-1:0] taken_d, taken_q;
  logic [PointerBits-1:0] finished_d, finished_q;
  logic [PointerBits-1:0] delivered_d, delivered_q;
  logic [PointerBits-1:0] occupancy;
  logic [TransferCountBits-1:0] transfer_d, transfer_q;
  logic [SlotBits-1:0] taken_slot, finished_slot, delivered_slot;
  logic valid_d, valid_q, ready_q, next_full, last_transfer, delivering;

  assign taken_slot     = SlotBits'(32'(taken_q) % Slots);
  assign finished_slot  = SlotBits'(32'(finished_q) % Slots);
  assign delivered_slot = SlotBits'(32'(delivered_q) % Slots);
  assign occupancy      = taken_q - delivered_q;
  assign last_transfer  = OutputBits == 0 || transfer_q == TransferCountBits'(last_output_i);
  assign delivering     = out_valid_o && out_ready_i && last_transfer;
  assign next_full      = !delivering && (start_o ? 32'(occupancy) == Slots - 1 : 32'(occupancy) == Slots);

  assign in_ready_o     = ready_q;
  assign start_o        = in_valid_i && in_ready_o;
  assign out_valid_o    = valid_q;
  assign busy_o         = taken_q != delivered_q;

  always_comb begin
    taken_d     = taken_q;
    finished_d  = finished_q;
    delivered_d = delivered_q;
    transfer_d  = transfer_q;
    if (start_o) taken_d = taken_q + 1'b1;
    if (finish_i) finished_d = finished_q + 1'b1;
    if (out_valid_o && out_ready_i) transfer_d = transfer_q + 1'b1;
    if (delivering) begin
      transfer_d  = '0;
      delivered_d = delivered_q + 1'b1;
    end

    valid_d = valid_q;
    if (delivering) valid_d = finished_q != PointerBits'(delivered_q + 1'b1);
    if (finish_i) valid_d = 1'b1;
  end

  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      taken_q     <= '0;
      finished_q  <= '0;
      delivered_q <= '0;
      transfer_q  <= '0;
      valid_q     <= 1'b0;
      ready_q     <= 1'b0;
    end else begin
      taken_q     <= taken_d;
      finished_q  <= finished_d;
      delivered_q <= delivered_d;
      transfer_q  <= transfer_d;
      valid_q     <= valid_d;
      ready_q     <= next_ready_i && !next_full;
    end
  end

  // ---- The queue's contents.
  logic last_q[Slots];
  logic [2**OutputBits-1:0][DataBits-1:0] results_q[Slots];
  logic [2**OutputBits-1:0][DataBits-1:0] oldest_result;

  always_ff @(posedge clk_i) begin
    // The slot is free whenever ready_q is high, so this need not wait for the handshake.
    if (ready_q) last_q[taken_slot] <= in_last_i;
    if (finish_i) results_q[finished_slot] <= result_i;
  end

  assign oldest_result = results_q[delivered_slot];
  assign out_last_o    = last_q[delivered_slot] && last_transfer;
  assign out_data_o    = oldest_result[int'(transfer_q)%2**OutputBits];

  // ---- The latency counter. It starts late, to keep start_o's paths short, and so begins with the two
  // cycles that it has missed, and those in the queue.
  localparam logic [23:0] UncountedCycles = 24'(2 + Latency);

  logic started_alone_q, timing_d, timing_q;
  logic [23:0] elapsed_d, elapsed_q;
  logic [23:0] latency_d, latency_q;

  always_comb begin
    timing_d  = timing_q;
    elapsed_d = UncountedCycles;
    latency_d = latency_q;
    if (timing_q) elapsed_d = elapsed_q + 1'b1;
    if (timing_q && finish_i) begin
      timing_d  = 1'b0;
      latency_d = elapsed_q;
    end
    if (started_alone_q) timing_d = 1'b1;
  end

  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      started_alone_q <= 1'b0;
      timing_q        <= 1'b0;
      latency_q       <= '0;
    end else begin
      started_alone_q <= start_o && taken_q == finished_q;
      timing_q        <= timing_d;
      latency_q       <= latency_d;
    end
  end

  always_ff @(posedge clk_i) elapsed_q <= elapsed_d;

  assign latency_o = latency_q;

endmodule
