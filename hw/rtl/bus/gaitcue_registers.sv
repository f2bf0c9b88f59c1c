// The register file, which gaitcue/core/registers.py defines. Every address is acknowledged. Unknown
// ones read as zero and ignore writes.
//
// A reset leaves the model alone, settings and tables alike, so that the two always belong
// together. Both take their power-up values from the bitstream.
module gaitcue_registers
  import gaitcue_pkg::*;
  import gaitcue_types_pkg::*;
(
    // Clock.
    input  logic                    clk_i,
    // Synchronous reset, active low.
    input  logic                    rst_ni,
    // Starts an access. It lasts one cycle.
    input  logic                    request_i,
    // The access is a write. This and the next two must hold until ack_o.
    input  logic                    write_i,
    // The word address.
    input  logic [RegisterBits-1:0] addr_i,
    // The data to write.
    input  logic [            31:0] write_data_i,
    // Ends the access, four cycles after request_i.
    output logic                    ack_o,
    // The data that was read, valid with ack_o.
    output logic [            31:0] read_data_o,
    // The registers that outlast a reset.
    output settings_t               settings_o,
    // The host's access to the tables.
    output load_t                   load_o,
    // The lane that load_o addresses, from each table.
    input  logic [Tables-1:0][31:0] load_data_i,
    // Pulses when the host writes 1 to `restart`.
    output logic                    restart_o,
    // The interrupt: high while `irq_pending` and `irq_enable` are both set.
    output logic                    irq_o,
    // A sample is in the core, so the model must not change.
    input  logic                    busy_i,
    // The cue controller's `freeze`, for the `status` register.
    input  logic                    freeze_i,
    // The cue controller's `cue`, whose rising edge sets `irq_pending`.
    input  logic                    cue_i,
    // The value of the `latency` register.
    input  logic [            23:0] latency_i
);

  // An access in progress, by the cycles since its request. The wait lets a table's lane arrive
  // even if the access before this one moved the pointer.
  logic [4:1] access_q;
  logic [31:0] data;
  logic [RegisterBits-1:0] addr_q;
  logic write_q, writing;
  load_t load_d, load_q;

  assign data    = write_data_i;
  assign writing = access_q[1] && write_q;

  // The decoders start from registers, so that the bus may lie far away.
  always_ff @(posedge clk_i) begin
    addr_q  <= addr_i;
    write_q <= write_i;
  end

  // ---- The settings.
  settings_t settings_d;
  /* verilator lint_off PROCASSINIT */
  settings_t settings_q = PowerUpSettings;
  /* verilator lint_on PROCASSINIT */

  always_comb begin
    settings_d = settings_q;
    if (writing) begin
      case (addr_q)
        RegEnable:     settings_d.enable = data[0];
        RegCueOn:      settings_d.cue_on = $bits(settings_q.cue_on)'(data);
        RegCueOff:     settings_d.cue_off = $bits(settings_q.cue_off)'(data);
        RegCueConfirm: settings_d.cue_confirm = $bits(settings_q.cue_confirm)'(data);
        RegCueRelease: settings_d.cue_release = $bits(settings_q.cue_release)'(data);
        RegCuePause:   settings_d.cue_pause = $bits(settings_q.cue_pause)'(data);
        RegCueTempo:   settings_d.cue_tempo = $bits(settings_q.cue_tempo)'(data);
        default:       ;
      endcase
    end
    // The model's registers, like its tables, change only while the core is disabled and idle.
    // Of an unrolled core's, only the cue's output can change.
    if (writing && load_q.active && (Unrolled == 0 || addr_q == RegCueOutput)) begin
      case (addr_q)
        RegModelTag:      settings_d.model_tag = data;
        RegLayers:        settings_d.layers = $bits(settings_q.layers)'(data);
        RegChannels:      settings_d.channels = $bits(settings_q.channels)'(data);
        RegUseFrontEnd:   settings_d.use_front_end = $bits(settings_q.use_front_end)'(data);
        RegInputShift:    settings_d.input_shift = $bits(settings_q.input_shift)'(data);
        RegInputLow:      settings_d.input_low = $bits(settings_q.input_low)'(data);
        RegInputHigh:     settings_d.input_high = $bits(settings_q.input_high)'(data);
        RegInputRingMask: settings_d.input_ring_mask = $bits(settings_q.input_ring_mask)'(data);
        RegLastOutput:    if (OutputBits > 0) settings_d.last_output = $bits(settings_q.last_output)'(data);
        RegCueOutput:     if (OutputBits > 0) settings_d.cue_output = $bits(settings_q.cue_output)'(data);
        default:          ;
      endcase
    end
  end

  always_ff @(posedge clk_i) begin
    if (rst_ni) settings_q <= settings_d;
  end

  // ---- The restart and the interrupt.
  logic restart_d, restart_q;
  logic irq_enable_d, irq_enable_q;
  logic irq_pending_d, irq_pending_q;
  logic irq_q, cue_q;

  always_comb begin
    restart_d     = 1'b0;
    irq_enable_d  = irq_enable_q;
    irq_pending_d = irq_pending_q;
    if (writing) begin
      case (addr_q)
        RegRestart:    restart_d = data[0];
        RegIrqEnable:  irq_enable_d = data[0];
        RegIrqPending: if (data[0]) irq_pending_d = 1'b0;
        default:       ;
      endcase
    end
    if (restart_q) irq_pending_d = 1'b0;
    if (cue_i && !cue_q) irq_pending_d = 1'b1;
  end

  // ---- The pointer into the tables. Each access to `table_data` moves it on by one lane.
  logic [TableBits-1:0] table_d, table_q;
  logic table_access, last_lane;
  // A sample may still be taken in the cycle after `enable` falls.
  logic was_enabled_q;

  assign table_access = addr_q == RegTableData && load_q.active;
  assign last_lane    = load_q.lane == LaneBits'(TableLanes[table_q] - 1'b1);

  always_comb begin
    table_d       = table_q;
    load_d        = load_q;
    load_d.active = !settings_q.enable && !was_enabled_q && !busy_i;
    load_d.data   = data;
    load_d.write  = '0;
    if (writing && table_access) load_d.write = Tables'(1) << table_q;

    if (writing && addr_q == RegTableSelect) begin
      table_d     = data[TableBits-1:0];
      load_d.row  = '0;
      load_d.lane = '0;
    end else if (access_q[3] && table_access) begin
      load_d.lane = load_q.lane + 1'b1;
      if (last_lane) begin
        load_d.lane = '0;
        load_d.row  = load_q.row + 1'b1;
      end
    end
  end

  // ---- Reading.
  logic [31:0] cycles_q;
  logic [31:0] read_data_d, read_data_q;

  always_comb begin
    read_data_d = '0;
    case (addr_q)
      RegId:                read_data_d = CoreId;
      RegVersion:           read_data_d = CoreVersion;
      RegStatus:            read_data_d = 32'({cue_i, freeze_i, busy_i});
      RegIrqEnable:         read_data_d = 32'(irq_enable_q);
      RegIrqPending:        read_data_d = 32'(irq_pending_q);
      RegLatency:           read_data_d = 32'(latency_i);
      RegCycles:            read_data_d = cycles_q;
      RegTableSelect:       read_data_d = 32'(table_q);
      RegTableData:         read_data_d = load_q.active ? load_data_i[table_q] : '0;
      RegMaskBits:          read_data_d = MaskBits;
      RegLookupBits:        read_data_d = LookupBits;
      RegRows:              read_data_d = Rows;
      RegColumns:           read_data_d = Columns;
      RegSampleLanes:       read_data_d = SampleLanes;
      RegHasFrontEnd:       read_data_d = HasFrontEnd;
      RegLayerBits:         read_data_d = LayerBits;
      RegWeightBits:        read_data_d = WeightBits;
      RegHistoryBits:       read_data_d = HistoryBits;
      RegCountBits:         read_data_d = CountBits;
      RegSumBits:           read_data_d = SumBits;
      RegHasSwing:          read_data_d = HasSwing;
      RegProgramBits:       read_data_d = ProgramBits;
      RegContextBits:       read_data_d = ContextBits;
      RegOutputBits:        read_data_d = OutputBits;
      RegChannelShiftBits:  read_data_d = ChannelShiftBits;
      RegFrontEndPipelined: read_data_d = FrontEndPipelined;
      RegLean:              read_data_d = Lean;
      RegEnable:            read_data_d = 32'(settings_q.enable);
      RegModelTag:          read_data_d = settings_q.model_tag;
      RegLayers:            read_data_d = 32'(settings_q.layers);
      RegChannels:          read_data_d = 32'(settings_q.channels);
      RegUseFrontEnd:       read_data_d = 32'(settings_q.use_front_end);
      RegInputShift:        read_data_d = 32'(settings_q.input_shift);
      RegInputLow:          read_data_d = 32'(settings_q.input_low);
      RegInputHigh:         read_data_d = 32'(settings_q.input_high);
      RegInputRingMask:     read_data_d = 32'(settings_q.input_ring_mask);
      RegLastOutput:        read_data_d = 32'(settings_q.last_output);
      RegCueOutput:         read_data_d = 32'(settings_q.cue_output);
      RegCueOn:             read_data_d = 32'(settings_q.cue_on);
      RegCueOff:            read_data_d = 32'(settings_q.cue_off);
      RegCueConfirm:        read_data_d = 32'(settings_q.cue_confirm);
      RegCueRelease:        read_data_d = 32'(settings_q.cue_release);
      RegCuePause:          read_data_d = 32'(settings_q.cue_pause);
      RegCueTempo:          read_data_d = 32'(settings_q.cue_tempo);
      default:              ;
    endcase
  end

  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      access_q      <= '0;
      cycles_q      <= '0;
      restart_q     <= 1'b0;
      irq_enable_q  <= 1'b0;
      irq_pending_q <= 1'b0;
      irq_q         <= 1'b0;
      table_q       <= '0;
      load_q        <= '0;
    end else begin
      access_q      <= {access_q[3:1], request_i};
      cycles_q      <= cycles_q + 1'b1;
      restart_q     <= restart_d;
      irq_enable_q  <= irq_enable_d;
      irq_pending_q <= irq_pending_d;
      irq_q         <= irq_pending_q && irq_enable_q;
      table_q       <= table_d;
      load_q        <= load_d;
    end
  end

  always_ff @(posedge clk_i) begin
    cue_q         <= cue_i;
    read_data_q   <= read_data_d;
    was_enabled_q <= settings_q.enable;
  end

  assign ack_o       = access_q[4];
  assign read_data_o = read_data_q;
  assign settings_o  = settings_q;
  assign load_o      = load_q;
  assign restart_o   = restart_q;
  assign irq_o       = irq_q;

endmodule
