// An ADXL345 or an LSM6DSOX on four-wire SPI, mode 3, as their data sheets describe them. It measures
// only once it has been set up as the wearable needs it, and stops the simulation on a transfer that
// the real part would not take.
//
// A reading follows as soon as the one before has been read, so simulated time can run faster than
// the real sensor's.
module sensor_model #(
    // 3 for the ADXL345, and 6 for the LSM6DSOX.
    parameter int Axes = 3
) (
    // SPI chip select, active low.
    input  logic                    cs_ni,
    // SPI clock.
    input  logic                    sclk_i,
    // SPI data to the sensor.
    input  logic                    mosi_i,
    // SPI data from the sensor. Without power this and the next float, and the wearable pulls them up.
    output logic                    miso_o,
    // The pin that is wired to the wearable: the ADXL345's INT1, or the LSM6DSOX's INT2.
    output logic                    interrupt_o,
    // The supply. When it falls, the registers return to their reset values.
    input  logic                    powered_i,
    // Each toggle plays sums_i, as a sample's worth of readings that add up to it.
    input  logic                    offered_i,
    // The sum of those readings for each axis, in counts and in the order of the registers.
    input  logic signed [5:0][31:0] sums_i,
    // Takes the value of offered_i once the last of those readings has been read.
    output logic                    played_o
);

  localparam bit IsAdxl345 = Axes == 3;
  // The readings in 1/64 s, at 1600 Hz and at 833 Hz.
  localparam int Readings = IsAdxl345 ? 25 : 13;
  localparam realtime ShortestPeriod = IsAdxl345 ? 200ns : 100ns;
  // DATAX0, and OUTX_L_G.
  localparam int FirstData = IsAdxl345 ? 'h32 : 'h22;
  // Makes any reading positive.
  localparam int Offset = 32768;

  logic [7:0] registers[128];
  logic [7:0] command, incoming, outgoing;
  logic [6:0] address, first_address;
  logic data_ready, data_was_read;
  logic measuring, counts_up, routed, active_low, ends_interrupt;
  int bits;
  realtime last_edge;

  if (IsAdxl345) begin : gen_adxl345
    localparam int BwRate = 'h2C;
    localparam int PowerCtl = 'h2D;
    localparam int IntEnable = 'h2E;
    localparam int IntMap = 'h2F;
    localparam int DataFormat = 'h31;

    logic set_up;

    // 1600 Hz; four wires, full resolution, right-justified and 16 g.
    assign set_up         = registers[BwRate] == 'h0E && (registers[DataFormat] & 'hDF) == 'h0B;
    assign measuring      = set_up && registers[PowerCtl][3];
    assign first_address  = 7'(command[5:0]);
    assign counts_up      = command[6];
    assign routed         = registers[IntEnable][7] && !registers[IntMap][7];
    assign active_low     = registers[DataFormat][5];
    assign ends_interrupt = int'(address) == FirstData + 5;

    initial forever begin : power_up
      foreach (registers[n]) registers[n] = '0;
      registers['h00]   = 'hE5;
      registers[BwRate] = 'h0A;
      @(negedge powered_i);
    end
  end else begin : gen_lsm6dsox
    localparam int Int2Ctrl = 'h0E;
    localparam int Ctrl1Xl = 'h10;
    localparam int Ctrl2G = 'h11;
    localparam int Ctrl3C = 'h12;
    localparam int Ctrl4C = 'h13;

    logic set_up;

    // Four wires and a push-pull interrupt; and no I2C, which the pins' traffic could otherwise start.
    assign set_up         = registers[Ctrl3C][4:3] == 0 && registers[Ctrl4C][2];
    // Both at 833 Hz, with ranges of 16 g and 2000 degrees a second.
    assign measuring      = set_up && registers[Ctrl1Xl] == 'h74 && registers[Ctrl2G] == 'h7C;
    assign first_address  = command[6:0];
    assign counts_up      = registers[Ctrl3C][2];
    assign routed         = registers[Int2Ctrl][1];
    assign active_low     = registers[Ctrl3C][5];
    // Reading a high byte of the gyroscope ends its data-ready.
    assign ends_interrupt = int'(address) inside {FirstData + 1, FirstData + 3, FirstData + 5};

    initial forever begin : power_up
      foreach (registers[n]) registers[n] = '0;
      registers['h0F]   = 'h6C;
      registers[Ctrl3C] = 'h04;
      @(negedge powered_i);
    end
  end

  assign miso_o      = !powered_i || outgoing[7];
  assign interrupt_o = !powered_i || (data_ready && routed) != active_low;

  // The n-th of the readings that add up to `sum`. For a positive dividend, these quotients do.
  function automatic logic [15:0] reading(int sum, int n);
    return 16'((sum + Readings * Offset + n) / Readings - Offset);
  endfunction

  initial forever begin : transfer
    @(negedge cs_ni);
    if (!sclk_i) $fatal(1, "the sensor's clock must idle high");
    bits          = 0;
    data_was_read = 1'b0;
    @(posedge cs_ni);
    if (data_was_read) data_ready = 1'b0;
  end

  initial forever begin : shift
    @(negedge sclk_i);
    if (!cs_ni) begin
      if (bits == 8) address = first_address;
      outgoing = outgoing << 1;
      if (command[7] && bits != 0 && bits % 8 == 0) outgoing = registers[address];
    end
    @(posedge sclk_i);
    if (!cs_ni) begin
      if ($realtime - last_edge < ShortestPeriod) $fatal(1, "the sensor's clock is too fast");
      last_edge = $realtime;
      incoming  = {incoming[6:0], mosi_i};
      bits++;
      if (bits == 8) begin
        command = incoming;
      end else if (bits % 8 == 0) begin
        if (!command[7] && powered_i) registers[address] = incoming;
        if (command[7] && ends_interrupt) data_was_read = 1'b1;
        if (counts_up) address++;
      end
    end
  end

  initial forever begin : measure
    wait (offered_i != played_o);
    for (int n = 0; n < Readings; n++) begin
      wait (powered_i && measuring && !data_ready && cs_ni);
      #1us;
      for (int axis = 0; axis < Axes; axis++) begin
        {registers[FirstData+2*axis+1], registers[FirstData+2*axis]} = reading(sums_i[axis], n);
      end
      data_ready = 1'b1;
    end
    wait (!data_ready);
    played_o = offered_i;
  end

endmodule
