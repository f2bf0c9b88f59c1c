// What outlasts the power: a model to load, and the log. gaitcue/wearable/records.py defines both.
//
// After a reset, and whenever the host gives the flash back, it looks for a slot whose records are
// all intact and end with this build's tag, and replays them as writes on the register bus. If there
// is none, the core keeps its model.
//
// It then appends a record to the log whenever the state changes, and once in each heartbeat. It
// programs only a record that it has just read as blank, so a torn one is stepped over. It never
// erases: that is left to the host. Between writes the flash sleeps.
module gaitcue_storage
  import gaitcue_wearable_pkg::*;
(
    // Clock.
    input  logic        clk_i,
    // Synchronous reset, active low.
    input  logic        rst_ni,
    // The host has borrowed the flash. A transfer that has begun is finished within 200 cycles.
    input  logic        borrowed_i,
    // The wearable's time moves on.
    input  logic        tick_i,
    // That time.
    input  logic [31:0] time_i,
    // What to log. This module supplies `stored_model` and `power_up` itself.
    input  state_t      state_i,
    // It is looking for a model or loading one, and has the register bus.
    output logic        loading_o,
    // Starts a write on that bus. The next two hold for 64 cycles.
    output logic        request_o,
    // The word address.
    output logic [ 5:0] addr_o,
    // The data to write.
    output logic [31:0] write_data_o,
    // The log has no more room.
    output logic        log_full_o,
    // The flash is in use, by the host too. It rises 64 cycles before this module's first transfer.
    output logic        in_use_o,
    // The flash's chip select. This and the next two are high between transfers.
    output logic        cs_no,
    // The flash's clock.
    output logic        sclk_o,
    // Data to the flash.
    output logic        mosi_o,
    // Data from the flash.
    input  logic        miso_i
);

  localparam int unsigned SlotBits = $clog2(SlotRecords);
  localparam int unsigned LogBits = $clog2(LogRecords);
  localparam int unsigned HeartbeatBits = $clog2(HeartbeatSeconds * TickHz);
  localparam logic [LogBits:0] SecondSlot = 1 << SlotBits;

  if (SlotBits >= LogBits || SlotsStart % (LogRecords * RecordBytes) != 0) begin : gen_check_slots
    $error("Both slots must fit a region of the log's size, and start it.");
  end
  if (LogStart % (LogRecords * RecordBytes) != 0) begin : gen_check_log
    $error("LogStart must be a multiple of the log's size.");
  end

  // Each step but the first two is one transfer.
  typedef enum logic [3:0] {
    Asleep,
    Lent,
    Wake,
    Check,    // reads a slot's next record
    Load,     // reads it again, and writes it to the core
    Find,     // reads the log's next record, to see if it is blank
    Enable,
    Program,
    Poll,
    Sleep
  } step_e;

  step_e step_d, step_q;
  // The record's number in the slots or in the log. Its highest bit shows that the log is full.
  logic [LogBits:0] index_d, index_q;
  logic loading_d, loading_q;
  logic stored_model_d, stored_model_q;
  logic request_d, request_q;

  // The flash.
  flash_command_e command;
  logic [23:0] flash_addr;
  /* verilator lint_off UNUSEDSIGNAL */
  record_t record;
  /* verilator lint_on UNUSEDSIGNAL */
  logic start, done, intact, blank, flash_busy;

  // ---- What is waiting to be logged.
  state_t state, logged_q;
  logic power_up_q, heartbeat_q, heartbeat, programming, waiting;

  always_comb begin
    state              = state_i;
    state.stored_model = stored_model_q;
    state.power_up     = 1'b0;
  end

  assign heartbeat   = tick_i && time_i[HeartbeatBits-1:0] == '1;
  assign programming = start && step_q == Program;
  assign waiting     = heartbeat_q || state != logged_q;

  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      power_up_q  <= 1'b1;
      heartbeat_q <= 1'b0;
    end else begin
      if (programming) power_up_q <= 1'b0;
      if (programming) heartbeat_q <= 1'b0;
      if (heartbeat) heartbeat_q <= 1'b1;
    end
  end

  always_ff @(posedge clk_i) begin
    if (programming) logged_q <= state;
  end

  // ---- The steps.
  logic in_second_slot, last_of_slot, slot_unusable, log_full;

  assign in_second_slot = index_q[SlotBits];
  assign last_of_slot   = record.head[5:0] == TagWord;
  assign slot_unusable  = !intact || (last_of_slot && record.value != BuildTag);
  assign log_full       = index_q[LogBits];

  always_comb begin
    step_d         = step_q;
    index_d        = index_q;
    loading_d      = loading_q;
    stored_model_d = stored_model_q;
    request_d      = 1'b0;

    if (done) begin
      case (step_q)
        Wake: step_d = loading_q ? Check : Find;
        Check, Load: begin
          if (slot_unusable && !in_second_slot) begin
            step_d  = Check;
            index_d = SecondSlot;
          end else if (slot_unusable || (last_of_slot && step_q == Load)) begin
            step_d    = Find;
            index_d   = '0;
            loading_d = 1'b0;
            if (!slot_unusable) stored_model_d = 1'b1;
          end else if (last_of_slot) begin
            step_d  = Load;
            index_d = index_q & SecondSlot;
          end else begin
            index_d   = index_q + 1'b1;
            request_d = step_q == Load;
          end
        end
        Find: begin
          if (log_full) step_d = Sleep;
          else if (blank) step_d = Enable;
          else index_d = index_q + 1'b1;
        end
        Enable:  step_d = Program;
        Program: step_d = Poll;
        Poll:    if (!flash_busy) step_d = Sleep;
        default: step_d = Asleep;
      endcase
    end

    if (step_q == Asleep && waiting && !log_full) step_d = Wake;
    if (step_q == Lent) begin
      step_d    = Wake;
      index_d   = '0;
      loading_d = 1'b1;
    end
    if (borrowed_i && cs_no) begin
      step_d    = Lent;
      loading_d = 1'b0;
      request_d = 1'b0;
    end
  end

  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      step_q         <= Wake;
      index_q        <= '0;
      loading_q      <= 1'b1;
      stored_model_q <= 1'b0;
      request_q      <= 1'b0;
    end else begin
      step_q         <= step_d;
      index_q        <= index_d;
      loading_q      <= loading_d;
      stored_model_q <= stored_model_d;
      request_q      <= request_d;
    end
  end

  // ---- The transfers.
  state_t entry;

  always_comb begin
    case (step_q)
      Wake:    command = FlashWake;
      Enable:  command = FlashWriteEnable;
      Program: command = FlashProgram;
      Poll:    command = FlashReadStatus;
      Sleep:   command = FlashSleep;
      default: command = FlashRead;
    endcase

    entry          = state;
    entry.power_up = power_up_q;
  end

  assign flash_addr = 24'((loading_q ? SlotsStart : LogStart) | RecordBytes * index_q[LogBits-1:0]);

  gaitcue_flash u_flash (
      .clk_i,
      .rst_ni,
      .enable_i  (step_q != Asleep && step_q != Lent && !borrowed_i),
      .command_i (command),
      .addr_i    (flash_addr),
      .record_i  ('{head: LogVersion | 16'(entry), value: time_i}),
      .start_o   (start),
      .done_o    (done),
      .record_o  (record),
      .intact_o  (intact),
      .blank_o   (blank),
      .last_bit_o(flash_busy),
      .cs_no,
      .sclk_o,
      .mosi_o,
      .miso_i
  );

  assign loading_o    = loading_q;
  assign request_o    = request_q;
  assign addr_o       = record.head[5:0];
  assign write_data_o = record.value;
  assign log_full_o   = log_full;
  assign in_use_o     = step_q != Asleep;

endmodule
