; Runs trace after trace from the address in TARGET, until the cycle is %limit or Python is needed.
; Returns what the last trace returned, or 0 if none ran. A name after a dollar is filled in.
define i64 @dispatch(ptr %state, ptr %memory, i64 %limit) nounwind {
start:
  %cycle = getelementptr i64, ptr %state, i64 $CYCLE
  %settled = getelementptr i64, ptr %state, i64 $SETTLED
  %stop = getelementptr i64, ptr %state, i64 $STOP
  %target = getelementptr i64, ptr %state, i64 $TARGET
  %window = getelementptr i64, ptr %state, i64 $WINDOW
  br label %refresh

; A cycle rotates at most once, so a bound on cycles also keeps the window within its slack.
refresh:
  %last.refresh = phi i64 [0, %start], [%last, %check.limit]
  call void @recentre(ptr %state)
  %now.refresh = load i64, ptr %cycle
  %safe = add i64 %now.refresh, $SAFE_CYCLES
  %sooner = icmp slt i64 %safe, %limit
  %until = select i1 %sooner, i64 %safe, i64 %limit
  store i64 %until, ptr %stop
  br label %next

next:
  %last = phi i64 [%last.refresh, %refresh], [%exit, %count]
  %now = load i64, ptr %cycle
  %in.time = icmp slt i64 %now, %until
  br i1 %in.time, label %locate, label %check.limit

check.limit:
  %more = icmp slt i64 %now, %limit
  br i1 %more, label %refresh, label %done

locate:
  %address = load i64, ptr %target
  %index = sub i64 %address, $CODE_BASE
  %is.code = icmp ult i64 %index, $BUNDLES
  br i1 %is.code, label %look.up, label %done

look.up:
  %entry = getelementptr ptr, ptr $TRACES, i64 %index
  %trace = load ptr, ptr %entry
  %missing = icmp eq ptr %trace, null
  br i1 %missing, label %done, label %check.flights

check.flights:
  %settled.at = load i64, ptr %settled
  %in.flight = icmp sgt i64 %settled.at, %now
  br i1 %in.flight, label %admit, label %run

; The trace may not touch a register before it is ready. Its list has pairs, soonest first: the
; cycles until a touch, and where that register's ready time is, doubled, plus 1 if it rotates.
admit:
  %list.entry = getelementptr ptr, ptr $TOUCHES, i64 %index
  %list = load ptr, ptr %list.entry
  %view = load ptr, ptr %window
  br label %touch

touch:
  %pair = phi ptr [%list, %admit], [%following, %compare]
  %delay = load i64, ptr %pair
  %when = add i64 %now, %delay
  %all.landed = icmp sge i64 %when, %settled.at
  br i1 %all.landed, label %run, label %compare

compare:
  %second = getelementptr i64, ptr %pair, i64 1
  %following = getelementptr i64, ptr %pair, i64 2
  %doubled = load i64, ptr %second
  %rotates = trunc i64 %doubled to i1
  %slot = lshr i64 %doubled, 1
  %base = select i1 %rotates, ptr %view, ptr %state
  %ready.word = getelementptr i64, ptr %base, i64 %slot
  %ready = load i64, ptr %ready.word
  %too.soon = icmp sgt i64 %ready, %when
  br i1 %too.soon, label %done, label %touch

run:
  %exit = call i64 %trace(ptr %state, ptr %memory)
  %handed.back = icmp slt i64 %exit, 0
  br i1 %handed.back, label %finish, label %count

count:
  %counter = inttoptr i64 %exit to ptr
  %times = load i64, ptr %counter
  %times.more = add i64 %times, 1
  store i64 %times.more, ptr %counter
  br label %next

done:
  br label %finish

finish:
  %result = phi i64 [%last, %done], [%exit, %run]
  call void @recentre(ptr %state)
  ret i64 %result
}
