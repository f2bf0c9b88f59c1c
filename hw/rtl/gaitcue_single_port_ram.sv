// A RAM with one port, as the iCE40UP5K's large ones have. Read data follows its address by one
// cycle. A write takes the port in the cycle after write_i, and that cycle's read is lost.
module gaitcue_single_port_ram #(
    parameter int unsigned Width    = 8,
    parameter int unsigned AddrBits = 8
) (
    input  logic                clk_i,
    input  logic                write_i,
    input  logic [AddrBits-1:0] write_addr_i,
    input  logic [   Width-1:0] write_data_i,
    input  logic [AddrBits-1:0] read_addr_i,
    output logic [   Width-1:0] read_data_o
);

  (* ram_style = "huge" *) logic [Width-1:0] memory[2**AddrBits];
  logic write_q;
  logic [AddrBits-1:0] write_addr_q, addr;
  logic [Width-1:0] write_data_q;

  assign addr = write_q ? write_addr_q : read_addr_i;

  always_ff @(posedge clk_i) begin
    {write_q, write_addr_q, write_data_q} <= {write_i, write_addr_i, write_data_i};
    if (write_q) memory[addr] <= write_data_q;
    else read_data_o <= memory[addr];
  end

endmodule
