// Intervals and prematurity, 35 cycles a beat. The rule is that of firmware/core/beats/rr.h:
//
//   premature = 100 * interval < (100 - PREMATURE_PERCENT) * reference
//
// The reference is the last interval that neither ends nor starts at a premature beat, or
// that of the MAX_RUN-th premature beat in a row. The first beat after a gap has interval 0.
`default_nettype none

module ecg_rhythm (
    input  wire clk,
    input  wire rst,

    input  wire        in_valid,
    output wire        in_ready,
    input  wire [31:0] in_position,
    input  wire        in_after_gap,

    output wire         out_valid,
    input  wire         out_ready,
    output logic [31:0] out_position,
    output logic [31:0] out_interval,
    output wire         out_premature
);
  localparam int MAX_RUN = ecg_config::MAX_RUN;
  localparam int RUN_BITS = $clog2(MAX_RUN);
  localparam logic [8:0] INTERVAL_WEIGHT = 100;
  localparam logic [8:0] REFERENCE_WEIGHT = 9'(100 - ecg_config::PREMATURE_PERCENT);

  localparam logic [1:0] WAIT = 0, WEIGH = 1, LEARN = 2, OFFER = 3;
  logic [1:0] state;

  logic [31:0] reference;
  logic [RUN_BITS-1:0] run;  // premature beats in a row, up to the previous one

  wire accept = in_valid && in_ready;
  assign in_ready  = state == WAIT;
  assign out_valid = state == OFFER;

  // The difference of the two products, from the lowest bit up. Only its sign is wanted, so
  // each finished bit is dropped and a 9-bit adder does the work of two multipliers.
  logic [4:0] index;
  logic [8:0] balance;
  wire [8:0] total = balance + (out_interval[index] ? INTERVAL_WEIGHT : '0)
      - (reference[index] ? REFERENCE_WEIGHT : '0);
  assign out_premature = balance[8];

  wire learns = out_premature ? run == RUN_BITS'(MAX_RUN - 1) : run == '0;

  always_ff @(posedge clk) begin
    case (state)
      WAIT:
      if (in_valid) begin
        out_position <= in_position;
        out_interval <= in_position - out_position;  // modular, so the counter may wrap
        index <= '0;
        balance <= '0;
        state <= WEIGH;
      end
      WEIGH: begin
        balance <= $signed(total) >>> 1;
        index   <= index + 1'b1;
        if (&index) state <= LEARN;
      end
      LEARN: begin
        if (learns) reference <= out_interval;
        run   <= out_premature && !learns ? run + 1'b1 : '0;
        state <= OFFER;
      end
      OFFER: if (out_ready) state <= WAIT;
    endcase

    if (rst || (accept && in_after_gap)) begin
      out_interval <= '0;
      reference <= '0;
      run <= '0;
    end
    if (rst) state <= WAIT;
  end
endmodule

`default_nettype wire
