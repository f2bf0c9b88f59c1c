// An ADXL345 on four-wire SPI, mode 3. It measures only once it has been set up as the wearable
// needs it, and stops the simulation on a transfer that the real part would not take.
//
// Each change of offered_i plays sums_i as 25 readings that add up to it. A reading follows as
// soon as the one before has been read, so simulated time runs faster than a real 1600 Hz.
module adxl345_model (
    input  logic                    cs_ni,
    input  logic                    sclk_i,
    input  logic                    mosi_i,
    output logic                    miso_o,
    output logic                    int1_o,
    input  logic                    powered_i,
    input  logic                    offered_i,
    input  logic signed [2:0][31:0] sums_i,
    output logic                    played_o
);

  logic [7:0] registers[64];
  logic [7:0] incoming, outgoing;
  logic [5:0] address;
  logic reading, several, data_ready, data_was_read;
  int bits;
  realtime last_edge;
  wire measuring = powered_i && registers['h2D][3] && registers['h2C] == 'h0E && registers['h31] == 'h0B;

  assign miso_o = powered_i && outgoing[7];
  assign int1_o = powered_i && data_ready && registers['h2E][7] && !registers['h2F][7];

  initial forever begin
    foreach (registers[n]) registers[n] = '0;
    registers['h00] = 'hE5;
    registers['h2C] = 'h0A;
    @(negedge powered_i);
  end

  initial forever begin
    @(negedge cs_ni);
    if (!sclk_i) $fatal(1, "the clock must idle high");
    {bits, data_was_read} = '0;
    @(posedge cs_ni);
    if (bits % 8 != 0) $fatal(1, "a transfer ended inside a byte");
    if (data_was_read) data_ready = 1'b0;
  end

  initial forever begin
    @(negedge sclk_i);
    if (!cs_ni) outgoing = bits % 8 == 0 && bits != 0 && reading ? registers[address] : outgoing << 1;
    @(posedge sclk_i);
    if (!cs_ni) begin
      if ($realtime - last_edge < 200ns) $fatal(1, "the clock is above 5 MHz");
      last_edge = $realtime;
      incoming  = {incoming[6:0], mosi_i};
      bits++;
      if (bits == 8) begin
        {reading, several, address} = incoming;
      end else if (bits % 8 == 0) begin
        if (!reading && powered_i) registers[address] = incoming;
        if (reading && address == 'h37) data_was_read = 1'b1;
        address += 6'(several);
      end
    end
  end

  initial forever begin
    wait (offered_i != played_o);
    for (int n = 0; n < 25; n++) begin
      wait (measuring && !data_ready && cs_ni);
      #1us;
      for (int axis = 0; axis < 3; axis++) begin
        // Shifted to positive numbers, where these 25 quotients add up to the dividend.
        {registers['h33+2*axis], registers['h32+2*axis]} = 16'(($signed(sums_i[axis]) + 25 * 8192 + n) / 25 - 8192);
      end
      data_ready = 1'b1;
    end
    wait (!data_ready);
    played_o = offered_i;
  end

endmodule
