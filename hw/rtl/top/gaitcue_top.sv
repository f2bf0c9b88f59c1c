// The core with AXI ports, in one clock domain: registers on AXI4-Lite, samples in on one
// AXI4-Stream, and results out on another. gaitcue_pkg holds its parameters.
module gaitcue_top
  import gaitcue_pkg::*;
(
    // Clock.
    input  logic                      aclk,
    // Synchronous reset, active low. The model and the cue settings outlast it.
    input  logic                      aresetn,
    // Write address, in bytes. Its two lowest bits are ignored.
    input  logic [              11:0] s_axi_awaddr,
    // Write address valid.
    input  logic                      s_axi_awvalid,
    // Write address ready. It waits until the write data is valid too.
    output logic                      s_axi_awready,
    // Write data.
    input  logic [              31:0] s_axi_wdata,
    // Write strobes. A write takes effect only if all four are set.
    input  logic [               3:0] s_axi_wstrb,
    // Write data valid.
    input  logic                      s_axi_wvalid,
    // Write data ready, together with s_axi_awready.
    output logic                      s_axi_wready,
    // Write response, always OKAY.
    output logic [               1:0] s_axi_bresp,
    // Write response valid.
    output logic                      s_axi_bvalid,
    // Write response ready.
    input  logic                      s_axi_bready,
    // Read address, in bytes. Its two lowest bits are ignored.
    input  logic [              11:0] s_axi_araddr,
    // Read address valid.
    input  logic                      s_axi_arvalid,
    // Read address ready.
    output logic                      s_axi_arready,
    // Read data.
    output logic [              31:0] s_axi_rdata,
    // Read response, always OKAY.
    output logic [               1:0] s_axi_rresp,
    // Read data valid.
    output logic                      s_axi_rvalid,
    // Read data ready.
    input  logic                      s_axi_rready,
    // A sample: 16 signed bits in mg for each channel, with the first channel lowest.
    input  logic [SampleLanes*16-1:0] s_axis_tdata,
    // Sample valid.
    input  logic                      s_axis_tvalid,
    // Sample ready. It is low while the core is disabled, or has no room for the result.
    output logic                      s_axis_tready,
    // Ends a packet. It is passed on with the result, and does not clear the network's history.
    input  logic                      s_axis_tlast,
    // A 32-bit result for each output: {beat, cue, freeze} in bits 18:16, and the signed output in 15:0.
    output logic [ResultLanes*32-1:0] m_axis_tdata,
    // Result valid.
    output logic                      m_axis_tvalid,
    // Result ready.
    input  logic                      m_axis_tready,
    // The sample's TLAST, with its last result.
    output logic                      m_axis_tlast,
    // The metronome, for a buzzer or a vibrator.
    output logic                      beat_o,
    // A level-sensitive interrupt, raised when a cue starts.
    output logic                      irq_o
);

  logic request, write, ack, unused_enabled;
  logic [RegisterBits-1:0] addr;
  logic [31:0] write_data, read_data;

  gaitcue_axi_lite #(
      .RegisterBits(RegisterBits)
  ) u_axi_lite (
      .clk_i       (aclk),
      .rst_ni      (aresetn),
      .request_o   (request),
      .write_o     (write),
      .addr_o      (addr),
      .write_data_o(write_data),
      .ack_i       (ack),
      .read_data_i (read_data),
      .*
  );

  gaitcue_core u_core (
      .clk_i         (aclk),
      .rst_ni        (aresetn),
      .restart_i     (1'b0),
      .request_i     (request),
      .write_i       (write),
      .addr_i        (addr),
      .write_data_i  (write_data),
      .ack_o         (ack),
      .read_data_o   (read_data),
      .sample_valid_i(s_axis_tvalid),
      .sample_ready_o(s_axis_tready),
      .sample_i      (s_axis_tdata),
      .sample_last_i (s_axis_tlast),
      .result_valid_o(m_axis_tvalid),
      .result_ready_i(m_axis_tready),
      .result_o      (m_axis_tdata),
      .result_last_o (m_axis_tlast),
      .enabled_o     (unused_enabled),
      .beat_o,
      .irq_o
  );

endmodule
