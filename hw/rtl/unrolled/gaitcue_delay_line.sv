// Delays a value by a number of samples, however many cycles lie between them. Until that many have
// come since the reset it gives Initial, so a reset never has to clear the memory.
module gaitcue_delay_line #(
    // Bits in the value. At least 1.
    parameter int unsigned             Width   = 8,
    // The delay. At least 1.
    parameter int unsigned             Samples = 1,
    // The value from before the reset.
    parameter logic        [Width-1:0] Initial = '0
) (
    // Clock.
    input  logic             clk_i,
    // Synchronous reset, active low.
    input  logic             rst_ni,
    // This cycle has a sample.
    input  logic             valid_i,
    // Its value.
    input  logic [Width-1:0] value_i,
    // The value of Samples samples before it, straight from a register.
    output logic [Width-1:0] value_o
);

  if (Width < 1 || Samples < 1) begin : gen_check_size
    $error("Width and Samples must be at least 1.");
  end

  logic [Width-1:0] next_value, value_q;
  logic has_next;

  if (Samples == 1) begin : gen_register
    assign next_value = value_i;
    assign has_next   = 1'b1;
  end else begin : gen_ring
    // The output register is the last place of the delay.
    localparam int unsigned Depth = Samples - 1;
    localparam int unsigned AddrBits = Depth > 1 ? $clog2(Depth) : 1;

    logic [Width-1:0] ring[Depth];
    logic [AddrBits-1:0] addr_d, addr_q;
    logic filled_d, filled_q;

    always_comb begin
      addr_d   = addr_q + 1'b1;
      filled_d = filled_q;
      if (32'(addr_q) == Depth - 1) begin
        addr_d   = '0;
        filled_d = 1'b1;
      end
    end

    always_ff @(posedge clk_i) begin
      if (!rst_ni) begin
        addr_q   <= '0;
        filled_q <= 1'b0;
      end else if (valid_i) begin
        addr_q   <= addr_d;
        filled_q <= filled_d;
      end
    end

    always_ff @(posedge clk_i) begin
      if (valid_i) ring[addr_q] <= value_i;
    end

    assign next_value = ring[addr_q];
    assign has_next   = filled_q;
  end

  always_ff @(posedge clk_i) begin
    if (!rst_ni || !has_next) value_q <= Initial;
    else if (valid_i) value_q <= next_value;
  end

  assign value_o = value_q;

endmodule
