// A self-checking test bench in plain SystemVerilog, for any simulator. It plays a file of samples
// into the core as it powers up, with stalls on both streams, and compares every result with those
// of gaitcue's reference. Run it where the .mem files of this folder and of the RTL can be found.
module gaitcue_tb;
  import gaitcue_pkg::*;
  import gaitcue_vectors_pkg::*;

  localparam int unsigned ResetCycles = 8;

  logic [SampleLanes*16-1:0] samples[Samples];
  logic [ResultLanes*32-1:0] results[Results];

  initial begin
    $readmemh("gaitcue_samples.mem", samples);
    $readmemh("gaitcue_results.mem", results);
  end

  logic aclk = 1'b0;
  logic aresetn = 1'b0;
  always #5 aclk = !aclk;

  logic [SampleLanes*16-1:0] s_axis_tdata;
  logic [ResultLanes*32-1:0] m_axis_tdata;
  logic s_axis_tvalid = 1'b0;
  logic m_axis_tready = 1'b0;
  logic s_axis_tready, s_axis_tlast, m_axis_tvalid, m_axis_tlast;

  gaitcue_top u_core (
      .aclk,
      .aresetn,
      .s_axi_awaddr ('0),
      .s_axi_awvalid(1'b0),
      .s_axi_awready(),
      .s_axi_wdata  ('0),
      .s_axi_wstrb  ('0),
      .s_axi_wvalid (1'b0),
      .s_axi_wready (),
      .s_axi_bresp  (),
      .s_axi_bvalid (),
      .s_axi_bready (1'b1),
      .s_axi_araddr ('0),
      .s_axi_arvalid(1'b0),
      .s_axi_arready(),
      .s_axi_rdata  (),
      .s_axi_rresp  (),
      .s_axi_rvalid (),
      .s_axi_rready (1'b1),
      .s_axis_tdata,
      .s_axis_tvalid,
      .s_axis_tready,
      .s_axis_tlast,
      .m_axis_tdata,
      .m_axis_tvalid,
      .m_axis_tready,
      .m_axis_tlast,
      .beat_o       (),
      .irq_o        ()
  );

  int unsigned cycles = 0;
  int unsigned sent = 0;
  int unsigned received = 0;
  int unsigned cycles_waited = 0;
  logic taken;

  assign taken        = s_axis_tvalid && s_axis_tready;
  assign s_axis_tdata = samples[sent%Samples];
  assign s_axis_tlast = sent == Samples - 1;

  always @(posedge aclk) begin
    cycles  <= cycles + 1;
    aresetn <= cycles >= ResetCycles;
    if (aresetn) begin
      if (taken) sent <= sent + 1;
      // A sample that is offered stays until it is taken.
      if (taken || !s_axis_tvalid) s_axis_tvalid <= sent + 32'(taken) < Samples && $urandom_range(3) != 0;
      m_axis_tready <= $urandom_range(3) != 0;
    end
  end

  always @(posedge aclk) begin
    cycles_waited <= cycles_waited + 1;
    if (m_axis_tvalid && m_axis_tready) begin
      if (m_axis_tdata !== results[received]) begin
        $fatal(1, "FAILED: result %0d is %h, not %h", received, m_axis_tdata, results[received]);
      end
      if (m_axis_tlast !== (received == Results - 1)) $fatal(1, "FAILED: TLAST is wrong at result %0d", received);
      if (received == Results - 1) begin
        $display("PASSED: all %0d results equal the reference's", Results);
        $finish;
      end
      received      <= received + 1;
      cycles_waited <= 0;
    end
    if (cycles_waited > CycleLimit) $fatal(1, "FAILED: result %0d never came", received);
  end

endmodule
