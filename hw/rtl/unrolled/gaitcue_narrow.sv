// The end of a requantiser whose shift and limits are constants. The sum must already hold one half of
// the result's step. Dropping its low bits then rounds half up, and clearing the lowest bit of a tie
// makes that half to even. It has no register.
module gaitcue_narrow #(
    // Width of the sum. At least Shift + 10, and Shift + OutBits + 2.
    parameter int unsigned InBits  = 20,
    // How many of its low bits to drop.
    parameter int unsigned Shift   = 0,
    // The least result, from -32768 to 0.
    parameter int          Low     = -128,
    // The greatest result, from 0 to 65535.
    parameter int          High    = 127,
    // Width of the result, which is in two's complement if Low is negative.
    parameter int unsigned OutBits = 8
) (
    // The signed sum.
    input  logic [ InBits-1:0] value_i,
    // The activation.
    output logic [OutBits-1:0] value_o
);

  if (InBits < Shift + 10 || InBits < Shift + OutBits + 2) begin : gen_check_widths
    $error("InBits must be at least Shift + 10, and Shift + OutBits + 2.");
  end
  if (Low < -32768 || Low > 0 || High < 0 || High > 65535) begin : gen_check_limits
    $error("Low must be -32768 to 0, and High 0 to 65535.");
  end

  // A result within the limits has only copies of its sign above this many bits.
  localparam int Range = High + 1 > -Low ? High + 1 : -Low;
  localparam int unsigned LowBits = Range > 2 ? $clog2(Range) : 1;
  localparam int unsigned RoundedBits = InBits - Shift;

  logic [RoundedBits-1:0] rounded;
  logic is_tie, is_negative, is_large, passes_high, passes_low;

  if (Shift > 0) begin : gen_rounding
    assign is_tie = value_i[Shift-1:0] == '0;
  end else begin : gen_exact
    assign is_tie = 1'b0;
  end

  assign rounded     = {value_i[InBits-1:Shift+1], value_i[Shift] && !is_tie};
  assign is_negative = rounded[RoundedBits-1];
  assign is_large    = rounded[RoundedBits-1:LowBits] != {(RoundedBits - LowBits) {is_negative}};

  // Most limits are powers of two, and need no comparator.
  if (High == 2 ** LowBits - 1) begin : gen_full_high
    assign passes_high = 1'b0;
  end else begin : gen_high
    assign passes_high = rounded[LowBits-1:0] > LowBits'(High);
  end

  if (Low == 0 || Low == -(2 ** LowBits)) begin : gen_full_low
    assign passes_low = Low == 0;
  end else begin : gen_low
    assign passes_low = rounded[LowBits-1:0] < LowBits'(Low);
  end

  always_comb begin
    value_o = OutBits'(rounded);
    if (!is_negative && (is_large || passes_high)) value_o = OutBits'(High);
    if (is_negative && (is_large || passes_low)) value_o = OutBits'(Low);
  end

endmodule
