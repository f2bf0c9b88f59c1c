// The types that pass between the core's modules.
package gaitcue_types_pkg;
  import gaitcue_pkg::*;

  // Nine bits hold a signed and an unsigned 8-bit activation alike.
  typedef logic signed [ActivationBits-1:0] activation_t;
  // The channels that the array reads in one cycle, and that the output stage writes in one.
  typedef activation_t [Columns-1:0] word_t;

  localparam int unsigned GroupWords = Rows / Columns;
  localparam int unsigned GroupBits = $clog2(GroupWords + 1);

  // One cycle of work for the array. A group is the steps that add up to Rows output channels.
  typedef struct packed {
    logic                 valid;
    logic                 first;      // of its group
    logic                 last;       // of its group
    logic                 layer_end;  // the group is its layer's last
    logic [GroupBits-1:0] words;      // how many of the group's output words are real channels
  } step_t;

  // The host's access to one 32-bit lane of a table's row.
  typedef struct packed {
    logic                active;  // the host, not the datapath, addresses the tables
    logic [3:0]          write;   // one bit a table
    logic [RowBits-1:0]  row;
    logic [LaneBits-1:0] lane;
    logic [31:0]         data;
  } load_t;

endpackage
