// Takes each activation of a word through a table, which can hold any function of one value.
// Every column reads a copy of the tables. The host writes all the copies at once, and reads the first.
// It takes a new word every cycle.
module gaitcue_lookup
  import gaitcue_pkg::*;
  import gaitcue_types_pkg::*;
  import gaitcue_words_pkg::*;
#(
    // The cycles from word_i to word_o that the caller counts on. It must be TableReadLatency + 1.
    parameter  int unsigned Latency    = 3,
    // Derived: the width of a table's number, which has one bit even if there is only one table.
    localparam int unsigned NumberBits = LookupBits > LookupEntryBits ? LookupBits - LookupEntryBits : 1
) (
    // Clock.
    input  logic                   clk_i,
    // Which table to read.
    input  logic  [NumberBits-1:0] number_i,
    /* verilator lint_off UNUSEDSIGNAL */
    // The activations. A format spans 256 values at most, so the low bits tell them apart.
    input  word_t                  word_i,
    /* verilator lint_on UNUSEDSIGNAL */
    // The table's entry for each.
    output word_t                  word_o,
    // The host's access.
    input  load_t                  load_i,
    // The entry that the host addresses.
    output logic  [          31:0] lane_o
);

  if (LookupBits < LookupEntryBits) begin : gen_check_lookup_bits
    $error("LookupBits must be 0, or at least LookupEntryBits.");
  end
  if (Latency != TableReadLatency + 1) begin : gen_check_latency
    $error("Latency must be TableReadLatency + 1: the table, and the register after it.");
  end

  word_t entries, entries_q;
  /* verilator lint_off UNUSEDSIGNAL */
  logic [Columns-1:0][31:0] lanes;
  /* verilator lint_on UNUSEDSIGNAL */

  for (genvar column = 0; column < Columns; column++) begin : gen_column
    gaitcue_table #(
        .Index     (TableLookups),
        .Width     (ActivationBits),
        .AddrBits  (LookupBits),
        .FilePrefix(LookupsFile)
    ) u_table (
        .clk_i,
        .enable_i(1'b1),
        .addr_i  (LookupBits'({number_i, word_i[column][LookupEntryBits-1:0]})),
        .row_o   (entries[column]),
        .load_i,
        .lane_o  (lanes[column])
    );
  end

  always_ff @(posedge clk_i) entries_q <= entries;

  assign word_o = entries_q;
  assign lane_o = lanes[0];

endmodule
