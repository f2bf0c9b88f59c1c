// A part of the model in block RAM: the datapath reads whole rows, the host reads and writes
// 32-bit lanes. A row follows its address by two cycles, a lane by three.
// Powers up holding InitFile, if one is named.
module gaitcue_table
  import gaitcue_types_pkg::*;
#(
    parameter int unsigned Index    = 0,
    parameter int unsigned Width    = 32,
    parameter              InitFile = "",
    parameter int unsigned AddrBits = 8
) (
    input  logic                clk_i,
    input  logic [AddrBits-1:0] addr_i,
    output logic [   Width-1:0] row_o,
    // The four tables share one request, and each needs only a part of it.
    /* verilator lint_off UNUSEDSIGNAL */
    input  load_t               load_i,
    /* verilator lint_on UNUSEDSIGNAL */
    output logic [        31:0] lane_o
);

  localparam int unsigned Lanes = (Width + 31) / 32;
  localparam int unsigned TopBits = Width - 32 * (Lanes - 1);
  localparam int unsigned FullBits = Lanes > 1 ? 32 : TopBits;

  (* ram_style = "block", no_rw_check *) logic [Width-1:0] memory[2**AddrBits];
  logic [Width-1:0] read_q;
  logic [AddrBits-1:0] addr;
  logic [Lanes-1:0][31:0] lanes;

  if (InitFile != "") begin : gen_preload
    initial $readmemh(InitFile, memory);
  end

  assign addr  = load_i.active ? load_i.row[AddrBits-1:0] : addr_i;
  assign lanes = (32 * Lanes)'(row_o);

  always_ff @(posedge clk_i) begin
    if (load_i.write[Index]) begin
      for (int lane = 0; lane < int'(Lanes) - 1; lane++) begin
        if (int'(load_i.lane) == lane) memory[addr][32*lane+:FullBits] <= FullBits'(load_i.data);
      end
      if (int'(load_i.lane) == Lanes - 1) memory[addr][Width-1-:TopBits] <= TopBits'(load_i.data);
    end
    read_q <= memory[addr];
    row_o  <= read_q;
    lane_o <= lanes[int'(load_i.lane)];
  end

endmodule
