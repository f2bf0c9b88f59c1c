// Says whether a mask passes a sample: every Period-th from First up to End, counted from the reset.
module gaitcue_window #(
    // The first sample that passes.
    parameter int unsigned First  = 0,
    // The sample after the last. It must be above First, or 0 for no end.
    parameter int unsigned End    = 1,
    // The samples from one that passes to the next. At least 1.
    parameter int unsigned Period = 1
) (
    // Clock.
    input  logic clk_i,
    // Synchronous reset, active low.
    input  logic rst_ni,
    // This cycle has a sample.
    input  logic valid_i,
    // That sample passes.
    output logic open_o
);

  if ((End != 0 && End <= First) || Period < 1) begin : gen_check_run
    $error("End must be 0 or above First, and Period at least 1.");
  end

  // The count stops here.
  localparam int unsigned Last = End != 0 ? End : First + 1;

  logic [$clog2(Last+1)-1:0] count_d, count_q;
  logic open_d, open_q;

  always_comb begin
    count_d = count_q;
    open_d  = open_q;
    if (valid_i && 32'(count_q) != Last) begin
      count_d = count_q + 1'b1;
      if (32'(count_q) + 1 == First) open_d = 1'b1;
      if (End != 0 && 32'(count_q) + 1 == End) open_d = 1'b0;
    end
  end

  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      count_q <= '0;
      open_q  <= First == 0;
    end else begin
      count_q <= count_d;
      open_q  <= open_d;
    end
  end

  if (Period > 1) begin : gen_period
    logic [$clog2(Period)-1:0] phase_q;

    always_ff @(posedge clk_i) begin
      if (!rst_ni) phase_q <= '0;
      else if (valid_i && open_q) phase_q <= 32'(phase_q) == Period - 1 ? '0 : phase_q + 1'b1;
    end

    assign open_o = open_q && phase_q == '0;
  end else begin : gen_every_sample
    assign open_o = open_q;
  end

endmodule
