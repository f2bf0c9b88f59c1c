// Says whether a mask passes a sample: those from First up to End, counted from the reset.
module gaitcue_window #(
    // The first sample that passes.
    parameter int unsigned First = 0,
    // The sample after the last. It must be above First.
    parameter int unsigned End   = 1
) (
    // Clock.
    input  logic clk_i,
    // Synchronous reset, active low.
    input  logic rst_ni,
    // This cycle has a sample.
    input  logic valid_i,
    // That sample passes, straight from a register.
    output logic open_o
);

  if (End <= First) begin : gen_check_run
    $error("End must be above First.");
  end

  // The count stops at End.
  logic [$clog2(End+1)-1:0] count_d, count_q;
  logic open_d, open_q;

  always_comb begin
    count_d = count_q;
    open_d  = open_q;
    if (valid_i && 32'(count_q) != End) begin
      count_d = count_q + 1'b1;
      if (32'(count_q) + 1 == First) open_d = 1'b1;
      if (32'(count_q) + 1 == End) open_d = 1'b0;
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

  assign open_o = open_q;

endmodule
