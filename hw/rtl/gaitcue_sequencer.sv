// Walks the layer table once a sample and issues one step a cycle: for each layer, each group of
// outputs, each tap from the oldest to the newest, each word of input channels.
//
// The older taps need nothing from this sample, so they run while the layer before is still in
// the pipeline. The newest tap then follows that layer's output word by word, as written_i counts
// it. Addresses leave one cycle after the decision, step_o three, beside the data they fetch.
module gaitcue_sequencer
  import gaitcue_pkg::*;
  import gaitcue_types_pkg::*;
(
    input  logic                   clk_i,
    input  logic                   rst_ni,
    input  logic                   start_i,
    input  logic [  LayerBits-1:0] last_layer_i,
    input  logic [  CountBits-1:0] written_i,
    input  logic                   hold_i,
    output logic [  LayerBits-1:0] next_layer_addr_o,
    input  layer_t                 next_layer_i,
    output logic [ WeightBits-1:0] weight_addr_o,
    output logic [HistoryBits-1:0] ring_base_o,
    output logic [HistoryBits-1:0] ring_mask_o,
    output logic [HistoryBits-1:0] delay_o,
    output step_t                  step_o
);

  // Between last steps the array must empty, and the table must deliver the next layer.
  localparam int unsigned Spacing = GroupWords > 3 ? GroupWords : 3;

  layer_t layer_q;
  logic running_q, final_layer_q, first_q, newest_q, last_word_q;
  logic [HistoryBits-1:0] delay_q, base_q;
  logic [CountBits-1:0] words_left_q, outputs_left_q, awaited_q;
  logic [WeightBits-1:0] weight_addr_q;
  logic [$clog2(Spacing)-1:0] spacing_q;
  step_t step_q[2];

  logic last, last_group, issue, enter_layer;
  layer_t layer;

  assign last        = newest_q && last_word_q;
  assign last_group  = 32'(outputs_left_q) <= GroupWords;
  assign issue       = running_q && !hold_i && (!newest_q || written_i > awaited_q) && (!last || spacing_q == 0);
  assign enter_layer = !running_q || last && last_group;
  assign layer       = enter_layer ? next_layer_i : layer_q;

  always_ff @(posedge clk_i) begin
    if (start_i || issue) begin
      layer_q <= layer;
      first_q <= !running_q || last;

      if (!running_q || last_word_q) begin
        base_q       <= layer.ring_base;
        awaited_q    <= layer.awaited;
        words_left_q <= layer.input_words;
        last_word_q  <= layer.input_words == 1;
      end else begin
        base_q       <= base_q + layer_q.ring_mask + 1'b1;
        awaited_q    <= awaited_q + 1'b1;
        words_left_q <= words_left_q - 1'b1;
        last_word_q  <= 32'(words_left_q) == 2;
      end

      if (!running_q || last) begin
        delay_q        <= layer.span;
        newest_q       <= layer.span == 0;
        outputs_left_q <= enter_layer ? layer.output_words : outputs_left_q - CountBits'(GroupWords);
      end else if (last_word_q) begin
        delay_q  <= delay_q - layer_q.dilation;
        newest_q <= delay_q == layer_q.dilation;
      end

      if (enter_layer) begin
        running_q         <= !running_q || !final_layer_q;
        final_layer_q     <= next_layer_addr_o == last_layer_i;
        next_layer_addr_o <= running_q && final_layer_q ? '0 : next_layer_addr_o + 1'b1;
      end
      weight_addr_q <= running_q ? weight_addr_q + 1'b1 : '0;
    end

    if (issue && last) spacing_q <= $bits(spacing_q)'(Spacing - 1);
    else if (start_i) spacing_q <= 2;
    else if (spacing_q != 0) spacing_q <= spacing_q - 1'b1;

    weight_addr_o <= weight_addr_q;
    ring_base_o <= base_q;
    ring_mask_o <= layer_q.ring_mask;
    delay_o <= delay_q;
    step_q[0] <= '{
        valid: issue,
        first: first_q,
        last: issue && last,
        layer_end: last_group,
        words: last_group ? GroupBits'(outputs_left_q) : GroupBits'(GroupWords)
    };
    step_q[1] <= step_q[0];
    step_o <= step_q[1];

    if (!rst_ni) begin
      running_q         <= 1'b0;
      next_layer_addr_o <= '0;
      step_q[0]         <= '0;
      step_q[1]         <= '0;
      step_o            <= '0;
    end
  end

endmodule
