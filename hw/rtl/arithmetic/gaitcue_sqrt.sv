// A pipelined integer square root, rounded down, by the restoring method: one bit in each stage.
// It has sixteen cycles of latency, and takes a new value every cycle.
module gaitcue_sqrt #(
    // Width of the tag. At least 1.
    parameter int unsigned TagBits = 1
) (
    // Clock.
    input  logic               clk_i,
    // Synchronous reset, active low.
    input  logic               rst_ni,
    // The radicand.
    input  logic [       31:0] square_i,
    // Travels with the value. A tag of zero marks an empty cycle.
    input  logic [TagBits-1:0] tag_i,
    // The root.
    output logic [       15:0] root_o,
    // The root's tag.
    output logic [TagBits-1:0] tag_o
);

  if (TagBits < 1) begin : gen_check_tag_bits
    $error("TagBits must be at least 1.");
  end

  localparam int unsigned Stages = 16;

  // Index n holds the state after n bits of the root.
  logic [31:0] square[Stages+1];
  logic [15:0] root[Stages+1];
  logic [15:0] remainder[Stages+1];
  logic [TagBits-1:0] tag[Stages+1];

  assign square[0]    = square_i;
  assign root[0]      = '0;
  assign remainder[0] = '0;
  assign tag[0]       = tag_i;

  for (genvar n = 0; n < Stages; n++) begin : gen_stage
    logic [17:0] partial, trial;
    logic root_bit;
    logic [31:0] square_q;
    logic [15:0] root_q, remainder_q;
    logic [TagBits-1:0] tag_q;

    assign partial  = {remainder[n], square[n][31:30]};
    assign trial    = {root[n], 2'b01};
    assign root_bit = partial >= trial;

    always_ff @(posedge clk_i) begin
      if (!rst_ni) tag_q <= '0;
      else tag_q <= tag[n];
    end

    always_ff @(posedge clk_i) begin
      if (tag[n] != '0) begin
        square_q    <= square[n] << 2;
        root_q      <= {root[n][14:0], root_bit};
        remainder_q <= 16'(root_bit ? partial - trial : partial);
      end
    end

    assign square[n+1]    = square_q;
    assign root[n+1]      = root_q;
    assign remainder[n+1] = remainder_q;
    assign tag[n+1]       = tag_q;
  end

  assign root_o = root[Stages];
  assign tag_o  = tag[Stages];

endmodule
