// Runs the program once for each sample. In each cycle it issues a step or waits. It has no
// interlocks, because gaitcue/core/array/schedule.py has already put every step in a safe cycle.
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
    // Starts the program in the next cycle.
    input  logic                   start_i,
    // start_i may come in the next cycle, which may be the program's last.
    output logic                   next_ready_o,
    // The program is running.
    output logic                   running_o,
    // The program table's clock enable. The table's read pipeline serves as the prefetch queue.
    output logic                   advance_o,
    // The address to prefetch.
    output logic [ProgramBits-1:0] program_addr_o,
    // The head of the prefetch queue.
    input  instruction_t           instruction_i,
    // This is the program's last cycle.
    output logic                   sample_done_o,
    // Where this cycle's step finds its word.
    output fetch_t                 fetch_o,
    // The address of the step's weights, one cycle later, so that they meet the word.
    output logic [ WeightBits-1:0] weight_addr_o,
    // The step itself, two cycles later, which is one cycle before its word and weights.
    output step_t                  step_o
);

  if (2 ** ProgramBits <= TableReadLatency) begin : gen_check_program_bits
    $error("ProgramBits must allow a program that is longer than the prefetch.");
  end
  if (HistoryReadLatency != 1 + TableReadLatency) begin : gen_check_weight_delay
    $error("HistoryReadLatency must be TableReadLatency + 1, for the weights to meet their word.");
  end

  localparam int unsigned StepDelay = HistoryReadLatency - 1;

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
  logic retiring;

  assign retiring      = running_q && instruction_q.last_cycle;
  assign advance_o     = retiring || !primed;
  assign sample_done_o = retiring && instruction_q.program_end;

  always_comb begin
    instruction_d = instruction_q;
    if (advance_o) begin
      instruction_d = instruction_i;
    end else if (running_q) begin
      instruction_d.ring_base      = instruction_q.ring_base + instruction_q.ring_mask + 1'b1;
      instruction_d.repeats        = instruction_q.repeats - 1'b1;
      instruction_d.last_cycle     = instruction_q.repeats == 1;
      instruction_d.clear          = 1'b0;
      instruction_d.clear_if_first = 1'b0;
    end
  end

  always_ff @(posedge clk_i) instruction_q <= instruction_d;

  // ---- Issue. The weights are stored in the order of the steps, so their address only counts.
  logic [WeightBits-1:0] step_count_d, step_count_q, weight_addr_q;
  logic first_sample_d, first_sample_q;
  logic next_is_last;
  step_t step;
  step_t [StepDelay:1] step_q;

  assign next_is_last = instruction_d.last_cycle && instruction_d.program_end;

  always_comb begin
    step.valid     = running_q && instruction_q.valid;
    step.sum_index = instruction_q.sum_index;
    step.layer_end = instruction_q.layer_end;
    step.clear     = instruction_q.clear;
    step.words_out = '0;
    if (first_sample_q && instruction_q.clear_if_first) step.clear = 1'b1;
    if (retiring && instruction_q.valid) step.words_out = instruction_q.words_out;
  end

  always_comb begin
    running_d      = running_q;
    first_sample_d = first_sample_q;
    step_count_d   = step_count_q + WeightBits'(step.valid);
    if (sample_done_o) begin
      running_d      = 1'b0;
      first_sample_d = 1'b0;
      step_count_d   = '0;
    end
    if (start_i) running_d = 1'b1;
  end

  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      running_q      <= 1'b0;
      first_sample_q <= 1'b1;
      step_count_q   <= '0;
      step_q         <= '0;
    end else begin
      running_q      <= running_d;
      first_sample_q <= first_sample_d;
      step_count_q   <= step_count_d;
      step_q         <= {step_q[StepDelay-1:1], step};
    end
  end

  always_ff @(posedge clk_i) weight_addr_q <= step_count_q;

  assign next_ready_o      = head_valid && (!running_d || next_is_last);
  assign running_o         = running_q;
  assign program_addr_o    = program_addr_q;
  assign fetch_o.ring_base = instruction_q.ring_base;
  assign fetch_o.ring_mask = instruction_q.ring_mask;
  assign fetch_o.delay     = instruction_q.delay;
  assign fetch_o.forward   = instruction_q.forward;
  assign weight_addr_o     = weight_addr_q;
  assign step_o            = step_q[StepDelay];

endmodule
