#version 300 es
// A cell has at most one marker of a group, so there is nothing to sum.

flat in highp uvec2 cell;

out highp uvec2 rows;

void main() {
    rows = cell;
}
