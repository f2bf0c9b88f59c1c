// Runs one turn of the program for each sample. In each cycle it issues a step or waits. It has no
// interlocks, because gaitcue/core/array has already put every step in a safe cycle.
//
// Out of order, a step may belong to the sample of an earlier turn. If no new sample comes, empty
// turns follow until those are done. A turn either follows the one before at once, or waits until
// the pipeline is empty, since the schedule holds for no gap in between.
module gaitcue_sequencer
  import gaitcue_pkg::*;
  import gaitcue_types_pkg::*;
  import gaitcue_words_pkg::*;
(
    // Clock.
    input  logic                   clk_i,
    // Synchronous reset, active low.
    input  logic                   rst_ni,
    // The host has the tables, so the instructions that were prefetched are stale.
    input  logic                   reload_i,
    /* verilator lint_off UNUSEDSIGNAL */
    // The `last_age` register, which only a core that works out of order needs.
    input  logic [            4:0] last_age_i,
    /* verilator lint_on UNUSEDSIGNAL */
    // Starts a turn in the next cycle.
    input  logic                   start_i,
    // start_i may come in the next cycle, which may be the turn's last. In a fast core, this holds
    // only if start_i is low.
    output logic                   next_ready_o,
    // The program is running.
    output logic                   running_o,
    // The program table's clock enable. The table's read pipeline serves as the prefetch queue.
    output logic                   advance_o,
    // The address to prefetch.
    output logic [ProgramBits-1:0] program_addr_o,
    // The head of the prefetch queue.
    input  instruction_t           instruction_i,
    // The number of the sample that this turn takes.
    output logic [   TimeBits-1:0] sample_o,
    // The last cycle ended a turn whose sample only repeats the outputs before it.
    output logic                   repeat_result_o,
    // Where this cycle's step finds its word.
    output fetch_t                 fetch_o,
    // The address of the step's weights, in time for them to meet the word.
    output logic [ WeightBits-1:0] weight_addr_o,
    // The step itself, one cycle before its word and weights.
    output step_t                  step_o
);

  if (2 ** ProgramBits <= TableReadLatency) begin : gen_check_program_bits
    $error("ProgramBits must allow a program that is longer than the prefetch.");
  end
  if (HistoryReadLatency != 1 + Fast + TableReadLatency) begin : gen_check_weight_delay
    $error("HistoryReadLatency must be that of the weights' address and their table, for them to meet their word.");
  end

  localparam int unsigned StepDelay = HistoryReadLatency - 1;

  /* verilator lint_off UNUSEDSIGNAL */
  function automatic logic ends_turn(instruction_t instruction);
    return instruction.program_end || instruction.turn_end;
  endfunction
  /* verilator lint_on UNUSEDSIGNAL */

  // ---- Prefetch. Bit n of filled_q is set once an instruction has passed n + 1 registers.
  logic [TableReadLatency:0] filled_d, filled_q;
  logic [ProgramBits-1:0] program_addr_d, program_addr_q;
  logic head_valid, primed;

  assign head_valid = filled_q[TableReadLatency-1];
  assign primed     = filled_q[TableReadLatency];

  always_comb begin
    filled_d       = {filled_q[TableReadLatency-1:0], 1'b1};
    program_addr_d = program_addr_q;
    if (advance_o) begin
      program_addr_d = program_addr_q + 1'b1;
      if (head_valid && instruction_i.rewind) program_addr_d = '0;
    end
  end

  always_ff @(posedge clk_i) begin
    if (!rst_ni || reload_i) begin
      filled_q       <= '0;
      program_addr_q <= '0;
    end else begin
      filled_q       <= filled_d;
      program_addr_q <= program_addr_d;
    end
  end

  // ---- The instruction register. With each repeat, its fields move on to the next step.
  /* verilator lint_off UNUSEDSIGNAL */
  instruction_t instruction_d, instruction_q;
  /* verilator lint_on UNUSEDSIGNAL */
  logic running_d, running_q;
  logic retiring, turn_done, one_repeat_left, one_repeat_left_q;

  assign retiring  = running_q && instruction_q.last_cycle;
  assign advance_o = retiring || !primed;
  assign turn_done = retiring && ends_turn(instruction_q);

  // A fast core compares a cycle ahead.
  always_ff @(posedge clk_i) begin
    if (advance_o) one_repeat_left_q <= instruction_i.repeats == 1;
    else if (running_q) one_repeat_left_q <= instruction_q.repeats == 2;
  end

  assign one_repeat_left = Fast != 0 ? one_repeat_left_q : instruction_q.repeats == 1;

  always_comb begin
    instruction_d = instruction_q;
    if (advance_o) begin
      instruction_d = instruction_i;
    end else if (running_q) begin
      instruction_d.ring_base      = instruction_q.ring_base + instruction_q.ring_mask + 1'b1;
      instruction_d.repeats        = instruction_q.repeats - 1'b1;
      instruction_d.last_cycle     = one_repeat_left;
      instruction_d.clear          = 1'b0;
      instruction_d.clear_if_first = 1'b0;
      instruction_d.tile           = instruction_q.tile + 1'b1;
    end
  end

  always_ff @(posedge clk_i) instruction_q <= instruction_d;

  // ---- The samples in flight, by their age in turns. The youngest also keeps the count between turns.
  typedef struct packed {
    // It came in the program's first pass, for which no work was done ahead.
    logic    is_early;
    moment_t moment;
  } sample_t;

  localparam int unsigned Ages = 2 ** FlightBits;

  sample_t [Ages-1:0] samples_d, samples_q;
  // Clear for an empty turn.
  logic [Ages-1:0] live_d, live_q, still_live;

  always_comb begin
    samples_d  = samples_q;
    still_live = live_q;
    if (turn_done) begin
      for (int n = 1; n < Ages; n++) begin
        samples_d[n]  = samples_q[n-1];
        still_live[n] = live_q[n-1] && n <= int'(last_age_i);
      end
      still_live[0] = 1'b0;
      if (live_q[0]) begin
        samples_d[0].moment.count = samples_q[0].moment.count + 1'b1;
        if (samples_q[0].moment.count == '1) samples_d[0].moment.wrapped = 1'b1;
        if (instruction_q.program_end) samples_d[0].is_early = 1'b0;
      end
    end
  end

  assign live_d    = still_live | Ages'(start_i);
  assign running_d = live_d != '0;

  // ---- Issue. In order, the weights are stored as the steps come, so their address only counts.
  logic [WeightBits-1:0] step_count_d, step_count_q, weight_addr_q, late_weight_addr_q;
  logic repeat_result_q;
  int unsigned age;
  sample_t sample;
  step_t step;
  step_t [StepDelay:1] step_q;

  assign age    = 32'(instruction_q.age) % Ages;
  assign sample = samples_q[age];

  always_comb begin
    step.valid             = live_q[age] && instruction_q.valid;
    step.sum_index         = instruction_q.sum_index;
    step.layer_end         = instruction_q.layer_end;
    step.clear             = instruction_q.clear;
    step.words_out         = '0;
    step.purpose.layer     = instruction_q.layer;
    step.purpose.word      = instruction_q.word;
    step.purpose.moment    = sample.moment;
    step.purpose.first_run = sample.is_early && instruction_q.first_run;
    if (sample.is_early && instruction_q.clear_if_first) step.clear = 1'b1;
    if (step.valid && instruction_q.last_cycle) step.words_out = instruction_q.words_out;
  end

  assign step_count_d = turn_done ? '0 : step_count_q + WeightBits'(step.valid);

  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      running_q       <= 1'b0;
      live_q          <= '0;
      samples_q[0]    <= '{is_early: 1'b1, moment: '0};
      step_count_q    <= '0;
      step_q          <= '0;
      repeat_result_q <= 1'b0;
    end else begin
      running_q       <= running_d;
      live_q          <= live_d;
      samples_q       <= samples_d;
      step_count_q    <= step_count_d;
      step_q          <= {step_q[StepDelay-1:1], step};
      repeat_result_q <= turn_done && instruction_q.repeats_result;
    end
  end

  always_ff @(posedge clk_i) begin
    weight_addr_q      <= OutOfOrder ? instruction_q.tile : step_count_q;
    late_weight_addr_q <= weight_addr_q;
  end

  // ---- When the next turn may start.
  logic next_is_running, next_is_last, drained;

  if (Fast != 0) begin : gen_from_registers
    // No turn ends in its first cycle, so only a program that is already running matters.
    assign next_is_running = still_live != '0;

    always_comb begin
      next_is_last = one_repeat_left && ends_turn(instruction_q);
      if (instruction_q.last_cycle) next_is_last = instruction_i.last_cycle && ends_turn(instruction_i);
    end
  end else begin : gen_from_next_state
    assign next_is_running = running_d;
    assign next_is_last    = instruction_d.last_cycle && ends_turn(instruction_d);
  end

  if (OutOfOrder) begin : gen_drain
    localparam int unsigned Cycles = LongestStepLatency + GroupWords;

    logic [$clog2(Cycles+1)-1:0] cycles_left_q;

    always_ff @(posedge clk_i) begin
      if (!rst_ni) cycles_left_q <= '0;
      else if (running_d) cycles_left_q <= $bits(cycles_left_q)'(Cycles);
      else if (!drained) cycles_left_q <= cycles_left_q - 1'b1;
    end

    assign drained = cycles_left_q == '0;
  end else begin : gen_any_gap
    assign drained = 1'b1;
  end

  assign next_ready_o       = head_valid && (next_is_running ? next_is_last : drained);
  assign running_o          = running_q;
  assign program_addr_o     = program_addr_q;
  assign sample_o           = samples_q[0].moment.count;
  assign repeat_result_o    = repeat_result_q;
  assign fetch_o.ring_base  = instruction_q.ring_base;
  assign fetch_o.ring_mask  = instruction_q.ring_mask;
  assign fetch_o.ring_shift = instruction_q.ring_shift;
  assign fetch_o.moment     = sample.moment;
  assign fetch_o.delay      = instruction_q.delay;
  assign fetch_o.forward    = instruction_q.forward;
  assign weight_addr_o      = Fast != 0 ? late_weight_addr_q : weight_addr_q;
  assign step_o             = step_q[StepDelay];

endmodule
