// The first 3 MiB of a W25Q128JV on SPI, mode 3, as its data sheet describes it. It starts asleep, as
// an iCE40 leaves it. If the power fails during a write, each bit has changed with a chance that grows
// with the time. It stops the simulation on anything that would harm a real part or its bitstream.
// The loops over a page stay rolled up, or the C++ compiler would spend over a minute on them.
module flash_model #(
    // How long a page takes to program, and a sector to erase.
    parameter realtime ProgramTime = 400us,
    parameter realtime EraseTime   = 45ms
) (
    // SPI chip select, active low.
    input  logic cs_ni,
    // SPI clock.
    input  logic sclk_i,
    // SPI data to the flash.
    input  logic mosi_i,
    // SPI data from the flash. While it floats, the wearable pulls it up.
    output logic miso_o,
    // The supply.
    input  logic powered_i,
    // It is not in deep power-down.
    output logic awake_o
);

  localparam int Bytes = 'h30_0000;
  localparam int BitstreamBytes = 'h2_0000;
  localparam int PageBytes = 256;
  localparam int SectorBytes = 4096;
  localparam realtime WakeTime = 3us;

  localparam logic [7:0] Ignored = 'h00;
  localparam logic [7:0] Program = 'h02;
  localparam logic [7:0] Read = 'h03;
  localparam logic [7:0] ReadStatus = 'h05;
  localparam logic [7:0] WriteEnable = 'h06;
  localparam logic [7:0] EraseSector = 'h20;
  localparam logic [7:0] ReadId = 'h9F;
  localparam logic [7:0] Wake = 'hAB;
  localparam logic [7:0] Sleep = 'hB9;

  logic [7:0] memory[Bytes];
  logic [7:0] page[PageBytes];
  logic [7:0] command, incoming, outgoing;
  logic write_enabled;
  int bits, address;
  realtime settled_at;

  // The write in progress, if any, and where and when it began.
  logic [7:0] writing;
  int write_address;
  realtime write_began;

  initial begin
    foreach (memory[n]) memory[n] = 'hFF;
    writing = Ignored;
    awake_o = 1'b0;
  end

  assign miso_o = cs_ni || !powered_i || outgoing[7];

  function automatic real progress();
    return ($realtime - write_began) / (writing == Program ? ProgramTime : EraseTime);
  endfunction

  // Each bit is set with the given chance.
  function automatic logic [7:0] random_bits(real chance);
    for (int n = 0; n < 8; n++) random_bits[n] = $urandom_range(999) < 1000 * chance;
  endfunction

  function automatic void end_write();
    if (writing == Program) begin
      /*verilator unroll_disable*/
      for (int n = 0; n < PageBytes; n++) begin
        memory[write_address+n] &= page[n] | ~random_bits(progress());
      end
    end else if (writing == EraseSector) begin
      for (int n = 0; n < SectorBytes; n++) memory[write_address+n] |= random_bits(progress());
    end
    writing       = Ignored;
    write_enabled = 1'b0;
  endfunction

  function automatic logic is_busy();
    if (writing != Ignored && progress() >= 1) end_write();
    return writing != Ignored;
  endfunction

  function automatic void begin_write(int unit_bytes);
    if (address < BitstreamBytes || address >= Bytes) $fatal(1, "the flash is written at %h", address);
    writing       = command;
    write_address = address - address % unit_bytes;
    write_began   = $realtime;
    if (command == Program) begin
      /*verilator unroll_disable*/
      for (int n = 0; n < PageBytes; n++) begin
        if (page[n] != 'hFF && memory[write_address+n] != 'hFF) $fatal(1, "a byte is programmed twice");
      end
    end
  endfunction

  function automatic void take_command();
    command = incoming;
    if (!awake_o && command != Wake) command = Ignored;
    if (is_busy() && command != ReadStatus) command = Ignored;
    if (command == Program) page = '{default: 'hFF};
  endfunction

  // The byte that the flash sends after this many of the transfer's.
  function automatic logic [7:0] answer(int bytes);
    logic busy;
    case (command)
      Read: if (bytes >= 4) return memory[(address+bytes-4)%Bytes];
      ReadId: if (bytes <= 3) return 8'('hEF7018 >> 8 * (3 - bytes));
      ReadStatus: begin
        busy = is_busy();
        return {6'b0, write_enabled, busy};
      end
      default: ;
    endcase
    return 'hFF;
  endfunction

  // A command takes effect as it is deselected, and only after a whole number of bytes.
  function automatic void execute();
    case (command)
      Wake, Sleep: begin
        awake_o    = command == Wake;
        settled_at = $realtime + WakeTime;
      end
      WriteEnable: write_enabled = bits == 8;
      Program:     if (write_enabled && bits > 32) begin_write(PageBytes);
      EraseSector: if (write_enabled && bits == 32) begin_write(SectorBytes);
      default:     ;
    endcase
  endfunction

  initial forever begin : power_cut
    @(negedge powered_i);
    end_write();
    awake_o    = 1'b0;
    command    = Ignored;
    settled_at = 0;
  end

  initial forever begin : transfer
    @(negedge cs_ni);
    if (powered_i && !sclk_i) $fatal(1, "the flash's clock must idle high");
    if (powered_i && $realtime < settled_at) $fatal(1, "the flash is still waking or falling asleep");
    bits     = 0;
    address  = 0;
    command  = Ignored;
    outgoing = 'hFF;
    @(posedge cs_ni);
    if (powered_i && bits % 8 == 0) execute();
  end

  initial forever begin : shift
    @(negedge sclk_i);
    if (bits != 0 && bits % 8 == 0) outgoing = answer(bits / 8);
    else outgoing = {outgoing[6:0], 1'b1};
    @(posedge sclk_i);
    if (!cs_ni && powered_i) begin
      incoming = {incoming[6:0], mosi_i};
      bits++;
      if (bits == 8) take_command();
      else if (bits <= 32 && bits % 8 == 0) address = address << 8 | int'(incoming);
      else if (command == Program && bits % 8 == 0) page[(address+bits/8-5)%PageBytes] = incoming;
    end
  end

endmodule
