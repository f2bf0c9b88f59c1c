// The types that only a core with a shared array has.
package gaitcue_words_pkg;
  import gaitcue_pkg::*;
  import gaitcue_types_pkg::*;

  // A word: the channels that the array reads in one cycle, and that the output stage writes in one.
  typedef activation_t [Columns-1:0] word_t;

  // A group is the Rows output channels that the array computes together. It fills this many words.
  localparam int unsigned GroupWords = (Rows + Columns - 1) / Columns;
  localparam int unsigned GroupBits = $clog2(GroupWords + 1);
  localparam int unsigned SumIndexBits = ContextBits > 0 ? ContextBits : 1;

  // A step: one cycle of work for the array.
  typedef struct packed {
    // There is a step in this cycle.
    logic                    valid;
    // The partial sums start from zero.
    logic                    clear;
    // Which partial sum each row adds to.
    logic [SumIndexBits-1:0] sum_index;
    // In a group's last step, the words that the group gives. Otherwise 0.
    logic [GroupBits-1:0]    words_out;
    // The group is its layer's last.
    logic                    layer_end;
  } step_t;

  // Where a step's word comes from.
  typedef struct packed {
    // The address of the word's ring buffer.
    logic [HistoryBits-1:0] ring_base;
    // The length of that ring buffer, less one.
    logic [HistoryBits-1:0] ring_mask;
    // How many samples back the word lies.
    logic [HistoryBits-1:0] delay;
    // The word comes through the bypass as it is written, not from its ring buffer.
    logic                   forward;
  } fetch_t;

endpackage
