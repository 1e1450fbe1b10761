"""A Markdown table whose rows take minutes each."""


def print_rows(title, rows):
    """As `harness.print_table`, but each row appears as soon as it is known."""
    print(f"## {title}\n", flush=True)
    for number, row in enumerate(rows):
        header = [] if number else [row, ["---"] * len(row)]
        for line in (*header, row.values()):
            print("| " + " | ".join(map(str, line)) + " |", flush=True)
    print(flush=True)
