// For any master that keeps AXI's rules: a response comes only for a transfer that was taken, and
// within six cycles; it stays, unchanged, until it is accepted; each transfer makes one request
// with its own address and data; and an idle slave takes a waiting transfer at once.
module axi_lite_proof (
    input logic        clk_i,
    input logic        reset_i,
    input logic [11:0] s_axi_awaddr,
    input logic [11:0] s_axi_araddr,
    input logic [31:0] s_axi_wdata,
    input logic [ 3:0] s_axi_wstrb,
    input logic        s_axi_awvalid,
    input logic        s_axi_wvalid,
    input logic        s_axi_bready,
    input logic        s_axi_arvalid,
    input logic        s_axi_rready,
    input logic [31:0] read_data_i
);

  logic started_q = 1'b0;
  logic rst_ni, s_axi_awready, s_axi_wready, s_axi_bvalid, s_axi_arready, s_axi_rvalid;
  logic request_o, write_o, ack_i;
  logic [1:0] s_axi_bresp, s_axi_rresp;
  logic [5:0] addr_o;
  logic [31:0] s_axi_rdata, write_data_o, rdata_q;
  // The register file acknowledges four cycles after a request.
  logic [3:0] pending_q;
  logic write_owed_q, read_owed_q, idle, taking, must_take_q, taken_q;
  logic aw_stalled_q, w_stalled_q, ar_stalled_q, b_stalled_q, r_stalled_q;
  logic [11:0] awaddr_q, araddr_q;
  logic [35:0] w_q;

  assign rst_ni = started_q && !reset_i;
  assign ack_i  = pending_q[3];
  assign taking = s_axi_awready || s_axi_arready;
  assign idle   = !write_owed_q && !read_owed_q && !taking;

  gaitcue_axi_lite u_dut (.*);

  always_ff @(posedge clk_i) begin
    started_q    <= 1'b1;
    pending_q    <= rst_ni ? {pending_q[2:0], request_o} : '0;
    write_owed_q <= rst_ni && (s_axi_awvalid && s_axi_awready || write_owed_q && !(s_axi_bvalid && s_axi_bready));
    read_owed_q  <= rst_ni && (s_axi_arvalid && s_axi_arready || read_owed_q && !(s_axi_rvalid && s_axi_rready));
    must_take_q  <= rst_ni && idle && (s_axi_arvalid || s_axi_awvalid && s_axi_wvalid);
    taken_q      <= rst_ni && taking;
    aw_stalled_q <= rst_ni && s_axi_awvalid && !s_axi_awready;
    w_stalled_q  <= rst_ni && s_axi_wvalid && !s_axi_wready;
    ar_stalled_q <= rst_ni && s_axi_arvalid && !s_axi_arready;
    b_stalled_q  <= rst_ni && s_axi_bvalid && !s_axi_bready;
    r_stalled_q  <= rst_ni && s_axi_rvalid && !s_axi_rready;
    {awaddr_q, araddr_q, w_q, rdata_q} <= {s_axi_awaddr, s_axi_araddr, s_axi_wstrb, s_axi_wdata, s_axi_rdata};
  end

  always_comb begin
    if (started_q) begin
      if (aw_stalled_q) assume (s_axi_awvalid && s_axi_awaddr == awaddr_q);
      if (w_stalled_q) assume (s_axi_wvalid && {s_axi_wstrb, s_axi_wdata} == w_q);
      if (ar_stalled_q) assume (s_axi_arvalid && s_axi_araddr == araddr_q);

      if (b_stalled_q) assert (s_axi_bvalid);
      if (r_stalled_q) assert (s_axi_rvalid && s_axi_rdata == rdata_q);
      assert (s_axi_bresp == 0 && s_axi_rresp == 0 && s_axi_awready == s_axi_wready);
      assert (taking == must_take_q && request_o == taken_q);
      // One transfer at a time, in exactly one stage.
      assert (3'(taking) + 3'(write_owed_q) + 3'(read_owed_q) == 3'(u_dut.busy_q));
      assert (3'($countones({request_o, pending_q, s_axi_bvalid, s_axi_rvalid})) == 3'(write_owed_q || read_owed_q));
      if (write_owed_q) assert (write_o && !s_axi_rvalid);
      if (read_owed_q) assert (!write_o && !s_axi_bvalid);
      if (s_axi_awready) begin
        assert (s_axi_awvalid && s_axi_wvalid && !s_axi_arready && write_o && write_data_o == s_axi_wdata);
        assert (u_dut.write_addr_q == (s_axi_awaddr < 256 && &s_axi_wstrb ? s_axi_awaddr[7:2] : 6'h3F));
      end
      if (s_axi_arready) begin
        assert (s_axi_arvalid && !write_o && u_dut.read_addr_q == (s_axi_araddr < 256 ? s_axi_araddr[7:2] : 6'h3F));
      end
      if (request_o && write_o) begin
        assert (write_data_o == w_q[31:0] && addr_o == (awaddr_q < 256 && &w_q[35:32] ? awaddr_q[7:2] : 6'h3F));
      end
      if (request_o && !write_o) assert (addr_o == (araddr_q < 256 ? araddr_q[7:2] : 6'h3F));
    end
  end

endmodule
