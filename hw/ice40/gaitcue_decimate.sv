// A boxcar decimator from the sensor's counts to samples at 64 Hz: each reading is multiplied by its
// axis's gain, and Readings of them are added up, rounded and saturated.
// The sum's nulls fall on the multiples of 64 Hz, which are the frequencies that would alias to slow movement.
module gaitcue_decimate
  import gaitcue_wearable_pkg::*;
(
    // Clock.
    input  logic                        clk_i,
    // Synchronous reset, active low.
    input  logic                        rst_ni,
    // reading_i is valid. The axes come one at a time, at least three cycles apart.
    input  logic                        valid_i,
    // One axis, in counts.
    input  logic signed [    15:0]      reading_i,
    // sample_o is a new sample.
    output logic                        valid_o,
    // With valid_o: some channel differs from the sample before.
    output logic                        changed_o,
    // The channels as a model takes them, with the first lowest.
    output logic        [Axes-1:0][15:0] sample_o
);

  localparam int unsigned AxisBits = $clog2(Axes);
  localparam int unsigned ReadingBits = $clog2(Readings);
  localparam logic signed [31:0] Half = 1 << (GainFractionBits - 1);

  for (genvar axis = 0; axis < Axes; axis++) begin : gen_check_gain
    if (Gains[axis] * Readings >= 2 ** (32 - ResolutionBits)) begin : gen_too_large
      $error("The sum of a sample's readings, times their gain, must fit 32 bits.");
    end
  end

  // ---- Which axis, and which of the sample's readings.
  logic [AxisBits-1:0] axis_d, axis_q;
  logic [ReadingBits-1:0] reading_d, reading_q;
  logic product_valid_q, last_axis, last_reading, channel_done;

  assign last_axis    = 32'(axis_q) == Axes - 1;
  assign last_reading = 32'(reading_q) == Readings - 1;
  assign channel_done = product_valid_q && last_reading;

  always_comb begin
    axis_d    = axis_q;
    reading_d = reading_q;
    if (product_valid_q) begin
      axis_d = axis_q + 1'b1;
      if (last_axis) begin
        axis_d    = '0;
        reading_d = last_reading ? '0 : reading_q + 1'b1;
      end
    end
  end

  // ---- The sums, which lie in a RAM.
  logic signed [31:0] product_q, stored_sum, sum, unsaturated;
  logic signed [15:0] channel;

  assign sum         = product_q + (reading_q == 0 ? Half : stored_sum);
  assign unsaturated = sum >>> GainFractionBits;

  always_comb begin
    channel = 16'(unsaturated);
    if (32'(channel) != unsaturated) channel = sum < 0 ? 16'sh8000 : 16'sh7FFF;
  end

  gaitcue_ram #(
      .Width   (32),
      .AddrBits(AxisBits)
  ) u_sums (
      .clk_i,
      .write_i     (product_valid_q),
      .write_addr_i(axis_q),
      .write_data_i(sum),
      .read_addr_i (axis_q),
      .read_data_o (stored_sum)
  );

  // ---- The sample. It rotates once for each axis, so the channel that leaves is the last sample's.
  logic [Axes-1:0][15:0] sample_q;
  logic changed_d, changed_q, valid_q;

  always_comb begin
    changed_d = changed_q;
    if (channel_done && channel != sample_q[0]) changed_d = 1'b1;
    if (valid_q) changed_d = 1'b0;
  end

  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      axis_q          <= '0;
      reading_q       <= '0;
      product_valid_q <= 1'b0;
      changed_q       <= 1'b0;
      valid_q         <= 1'b0;
    end else begin
      axis_q          <= axis_d;
      reading_q       <= reading_d;
      product_valid_q <= valid_i;
      changed_q       <= changed_d;
      valid_q         <= channel_done && last_axis;
    end
  end

  always_ff @(posedge clk_i) begin
    product_q <= 32'(reading_i) * 32'($signed(Gains[axis_q]));
    if (channel_done) sample_q <= {channel, sample_q[Axes-1:1]};
  end

  for (genvar n = 0; n < Axes; n++) begin : gen_channel
    assign sample_o[n] = sample_q[(FirstChannel+n)%Axes];
  end

  assign valid_o   = valid_q;
  assign changed_o = changed_q;

endmodule
