// Gathers the features of gaitcue_band_energy into words. A word leaves in the cycle after its last feature.
module gaitcue_gather
  import gaitcue_pkg::*;
  import gaitcue_types_pkg::*;
  import gaitcue_words_pkg::*;
(
    // Clock.
    input  logic        clk_i,
    // Synchronous reset, active low.
    input  logic        rst_ni,
    // feature_i is valid.
    input  logic        valid_i,
    // It is the sample's last feature.
    input  logic        last_i,
    // The next feature.
    input  activation_t feature_i,
    // word_o is valid.
    output logic        valid_o,
    // It is the sample's last word.
    output logic        last_o,
    // The next Columns features. After the last, it has zeros.
    output word_t       word_o
);

  // column_q is one-hot, and marks the next feature's column.
  logic [Columns-1:0] column_d, column_q;
  logic word_complete, valid_q, last_q;
  word_t word_d, word_q;

  assign word_complete = last_i || column_q[Columns-1];

  always_comb begin
    column_d = column_q;
    word_d   = word_q;
    if (valid_i) begin
      column_d = word_complete ? Columns'(1) : column_q << 1;
      for (int column = 0; column < Columns; column++) begin
        // A word's first feature clears the other columns.
        if (column_q[column]) word_d[column] = feature_i;
        else if (column_q[0]) word_d[column] = '0;
      end
    end
  end

  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      column_q <= Columns'(1);
      valid_q  <= 1'b0;
      last_q   <= 1'b0;
    end else begin
      column_q <= column_d;
      valid_q  <= valid_i && word_complete;
      last_q   <= valid_i && last_i;
    end
  end

  always_ff @(posedge clk_i) word_q <= word_d;

  assign valid_o = valid_q;
  assign last_o  = last_q;
  assign word_o  = word_q;

endmodule
